export { type RpcXmlRpcClientOptions, xmlRpcClient } from './integrations/xml-rpc/client.js';
export { type RpcXmlRpcOptions, xmlRpc } from './integrations/xml-rpc/server.js';
