import type { RpcError } from '../protocol/errors.js';

/**
 * Lets a client throw the errors that it forwards in the form that the app's framework expects. The main entry sets
 * `adapt`, so that Nest takes them for an `HttpException`.
 */
export const forwarding: { adapt?: (error: RpcError) => RpcError } = {};
