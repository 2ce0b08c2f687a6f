/**
 * How our client and our server agree on cursors, without showing either side's foreign peers anything new. A server that
 * has them marks its subscription ids. The client then asks for cursors, and gives its last one when it subscribes again.
 *
 *     <-- {"jsonrpc":"2.0","id":1,"result":"0x3f…"}
 *     --> {"jsonrpc":"2.0","method":"rpc.cursor","params":["0x3f…"]}
 *     <-- {"jsonrpc":"2.0","method":"rpc.cursor","params":{"subscription":"0x3f…","cursor":"1.7.Zk…"}}
 *     <-- {"jsonrpc":"2.0","method":"prices.watch","params":{"subscription":"0x3f…","result":1.08,"cursor":"1.8.q0…"}}
 *     --> {"jsonrpc":"2.0","id":2,"method":"prices.watch","params":["EUR"],"cursor":"1.8.q0…"}
 *     <-- {"jsonrpc":"2.0","id":2,"result":"0x9c…"}
 *     <-- {"jsonrpc":"2.0","method":"rpc.cursor","params":{"subscription":"0x9c…","cursor":"1.99.Hb…","gap":true}}
 */
export const CURSOR = 'rpc.cursor';

const MARK = 0x72706331;

/** Replaces the last 8 of an id's 32 hex digits by a check of its first 8. */
export function markId(id: string): string {
  const check = (parseInt(id.slice(2, 10), 16) ^ MARK) >>> 0;
  return id.slice(0, 26) + check.toString(16).padStart(8, '0');
}

export function isMarkedId(id: unknown): boolean {
  return typeof id === 'string' && /^0x[\da-f]{32}$/.test(id) && id === markId(id);
}
