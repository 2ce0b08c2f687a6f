/**
 * `-->` is sent and `<--` must arrive next, to the letter. `$A` stands for a subscription's id, and `…` for any text.
 * The member `"jsonrpc":"2.0"` is left out of every object that starts with `"id"` or `"method"`.
 */
export const LIMITS = {
  maxRequestBytes: 300,
  maxResponseBytes: 250,
  maxBatchSize: 4,
  maxDepth: 4,
  maxSubscriptions: 2,
};

export const ON_EVERY_TRANSPORT = `
  # calls by position and by name
  --> {"id":1,"method":"subtract","params":[5,3]}
  <-- {"id":1,"result":2}
  --> {"id":"b","method":"greet","params":{"name":"Zoë 😀"}}
  <-- {"id":"b","result":"friend Zoë 😀"}
  --> {"id":98765432109876543210,"method":"nothing"}
  <-- {"id":98765432109876543210,"result":null}

  # notifications get no reply, whatever becomes of them
  --> {"method":"crash"}
  --> [{"method":"unknown"},{"method":"nothing"}]

  # errors
  --> {"id":2,"method":"unknown"}
  <-- {"id":2,"error":{"code":-32601,"message":"Method not found"}}
  --> {"id":3,"method":"subtract","params":[5]}
  <-- {"id":3,"error":{"code":-32602,"message":"Invalid params","data":{"errors":[{"param":"subtrahend","pointer":"/1","message":"subtrahend is required"}]}}}
  --> {"id":4,"method":"crash"}
  <-- {"id":4,"error":{"code":-32603,"message":"Internal error"}}
  --> {"id":5,"method":
  <-- {"id":null,"error":{"code":-32700,"message":"Parse error","data":…}}
  --> []
  <-- {"id":null,"error":{"code":-32600,…}}

  # a batch keeps its order, and one bad call spoils no other
  --> [{"id":1,"method":"wait","params":[20]},7,{"id":2,"method":"sum","params":[1,2]}]
  <-- [{"id":1,"result":20},{"id":null,"error":{"code":-32600,…}},{"id":2,"result":3}]

  # limits
  --> {"id":1,"method":"echo","params":["${'x'.repeat(300)}"]}
  <-- {"id":null,"error":{"code":-32007,"message":"Request too large","data":{"limit":300}}}
  --> [{"id":1,"method":"echo","params":[[[[1]]]]},{"id":2,"method":"echo","params":[[[1]]]}]
  <-- [{"id":1,"error":{"code":-32007,"message":"Request nested too deeply","data":{"limit":4}}},{"id":2,"result":[[1]]}]
  --> {"id":1,"method":"echo","params":["${'é'.repeat(115)}"]}
  <-- {"id":1,"error":{"code":-32008,"message":"Response too large","data":{"limit":250}}}
  --> [1,2,3,4,5]
  <-- {"id":null,"error":{"code":-32010,"message":"Batch too long","data":{"limit":4}}}
`;

export const WITHOUT_A_CONNECTION = `
  --> {"id":1,"method":"count","params":[2]}
  <-- {"id":1,"error":{"code":-32001,…}}
  --> {"id":2,"method":"rpc.unsubscribe","params":["0x1"]}
  <-- {"id":2,"error":{"code":-32001,…}}
`;

export const ON_A_CONNECTION = `
  # the id, the events, the end
  --> {"id":1,"method":"count","params":[2]}
  <-- {"id":1,"result":"$A"}
  <-- {"method":"count","params":{"subscription":"$A","result":1}}
  <-- {"method":"count","params":{"subscription":"$A","result":2}}
  <-- {"method":"rpc.complete","params":{"subscription":"$A"}}
  --> {"id":2,"method":"rpc.unsubscribe","params":["$A"]}
  <-- {"id":2,"result":false}

  # events wait for their id, even where a slow call holds up the batch
  --> [{"id":1,"method":"spell","params":["a"]},{"id":2,"method":"wait","params":[30]}]
  <-- [{"id":1,"result":"$B"},{"id":2,"result":30}]
  <-- {"method":"spell","params":{"subscription":"$B","result":"a"}}
  <-- {"method":"rpc.complete","params":{"subscription":"$B"}}

  # a failure is told
  --> {"id":1,"method":"breaks"}
  <-- {"id":1,"result":"$C"}
  <-- {"method":"breaks","params":{"subscription":"$C","result":"first"}}
  <-- {"method":"rpc.complete","params":{"subscription":"$C","error":{"code":4002,"message":"Feed lost"}}}

  # names of its own, and the limit on subscriptions
  --> {"id":1,"method":"eth_subscribe"}
  <-- {"id":1,"result":"$D"}
  <-- {"method":"eth_subscription","params":{"subscription":"$D","result":"head"}}
  --> {"id":2,"method":"eth_subscribe"}
  <-- {"id":2,"result":"$E"}
  <-- {"method":"eth_subscription","params":{"subscription":"$E","result":"head"}}
  --> {"id":3,"method":"eth_subscribe"}
  <-- {"id":3,"error":{"code":-32006,"message":"Too many subscriptions","data":{"limit":2}}}
  --> [{"id":4,"method":"eth_unsubscribe","params":["$D"]},{"id":5,"method":"rpc.unsubscribe","params":["$E"]}]
  <-- [{"id":4,"result":true},{"id":5,"result":true}]

  # guards come first, and the connection remembers a login
  --> {"id":1,"method":"secrets","params":[5]}
  <-- {"id":1,"error":{"code":403,"message":"Forbidden resource"}}
  --> {"id":2,"method":"login","params":["kim"]}
  <-- {"method":"welcome","params":["kim"]}
  <-- {"id":2,"result":null}
  --> {"id":3,"method":"secrets","params":[5]}
  <-- {"id":3,"error":{"code":-32602,…}}
  --> {"id":4,"method":"secrets","params":["x"]}
  <-- {"id":4,"result":"$F"}
  <-- {"method":"secrets","params":{"subscription":"$F","result":"x"}}
  <-- {"method":"rpc.complete","params":{"subscription":"$F"}}

  # the server calls the client; a stray reply is ignored, and the client's error is not the server's
  --> {"id":"q","method":"ask"}
  <-- {"id":1,"method":"confirm","params":["Sure?"]}
  --> {"id":99,"result":"stray"}
  --> {"id":1,"result":"yes"}
  <-- {"id":"q","result":"you said yes"}
  --> {"id":"r","method":"ask"}
  <-- {"id":2,"method":"confirm","params":["Sure?"]}
  --> {"id":2,"error":{"code":-32601,"message":"Method not found"}}
  <-- {"id":"r","error":{"code":-32603,"message":"Internal error"}}

  # a call does not hold up the next, and can be cancelled
  --> {"id":7,"method":"hang"}
  --> {"method":"$/cancelRequest","params":{"id":"7"}}
  --> {"id":8,"method":"nothing"}
  <-- {"id":8,"result":null}
  --> {"method":"$/cancelRequest","params":{"id":7}}
  <-- {"id":7,"error":{"code":-32800,"message":"Cancelled"}}

  --> {"id":9,"method":"leave"}
  <-- {"id":9,"result":"bye"}
`;
