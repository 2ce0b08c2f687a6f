export { type RpcXmlRpcClientOptions, xmlRpcClient } from './client/node/xml-rpc.js';
export { type RpcXmlRpcOptions, xmlRpc } from './transports/xml-rpc/xml-rpc.js';
