export { mockContract, type RpcMockCall } from './mock-contract.js';
export { createTestClient, type RpcTestClientOptions } from './test-client.js';
