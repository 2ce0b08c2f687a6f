// The main entry as a browser build gets it: the client, so that a contract may import from either entry.
import { serverOnly } from './client/browser/server-only.js';

export * from './client.browser.js';

export const childProcess = /* @__PURE__ */ serverOnly('childProcess');
export const createOpenApiDocument = /* @__PURE__ */ serverOnly('createOpenApiDocument');
export const createOpenRpcDocument = /* @__PURE__ */ serverOnly('createOpenRpcDocument');
export const eventStream = /* @__PURE__ */ serverOnly('eventStream');
export const getRpcClientToken = /* @__PURE__ */ serverOnly('getRpcClientToken');
export const getRpcServerToken = /* @__PURE__ */ serverOnly('getRpcServerToken');
export const InjectRpcClient = /* @__PURE__ */ serverOnly('InjectRpcClient');
export const InjectRpcServer = /* @__PURE__ */ serverOnly('InjectRpcServer');
export const JsonRpcClientModule = /* @__PURE__ */ serverOnly('JsonRpcClientModule', 'register', 'registerAsync');
export const JsonRpcController = /* @__PURE__ */ serverOnly('JsonRpcController');
export const JsonRpcModule = /* @__PURE__ */ serverOnly('JsonRpcModule', 'forRoot', 'forRootAsync');
export const RpcCall = /* @__PURE__ */ serverOnly('RpcCall', 'from');
export const RpcContext = /* @__PURE__ */ serverOnly('RpcContext');
export const RpcHandler = /* @__PURE__ */ serverOnly('RpcHandler');
export const RpcIgnore = /* @__PURE__ */ serverOnly('RpcIgnore');
export const RpcMethod = /* @__PURE__ */ serverOnly('RpcMethod');
export const RpcParam = /* @__PURE__ */ serverOnly('RpcParam');
export const RpcParams = /* @__PURE__ */ serverOnly('RpcParams');
export const RpcPubSub = /* @__PURE__ */ serverOnly('RpcPubSub');
export const RpcServer = /* @__PURE__ */ serverOnly('RpcServer');
export const RpcSubscription = /* @__PURE__ */ serverOnly('RpcSubscription');
export const RpcThrows = /* @__PURE__ */ serverOnly('RpcThrows');
export const stdio = /* @__PURE__ */ serverOnly('stdio');
export const tcp = /* @__PURE__ */ serverOnly('tcp');
export const webSocket = /* @__PURE__ */ serverOnly('webSocket');
