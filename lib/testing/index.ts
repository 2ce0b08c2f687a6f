export { mockContract, type RpcMockCall } from './mock-contract.js';
