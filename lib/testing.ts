export { mockContract, type RpcMockCall } from './testing/mock-contract.js';
export { createTestClient, type RpcTestClientOptions } from './testing/test-client.js';
