import { Code, RpcError } from '../protocol/errors.js';
import type { LinkedSet } from '../runtime/linked-set.js';
import type { Call } from './call.js';
import type { Connection } from './connections/connection.js';

export type IncomingHeaders = Record<string, string | string[] | undefined>;

/** Where messages come from: one HTTP request, one connection, or one message from a broker. */
export class Caller {
  /** The platform's response, which takes the headers and cookies that enhancers set. */
  response: object | undefined = undefined;
  connection: Connection | undefined = undefined;
  /** Whether it sends many messages, whose calls count together against `maxCallsPerConnection`. */
  staysConnected = false;
  /** Whether the answer to a message waits for its notifications to end. */
  awaitsNotifications = true;
  /** Its calls that have not ended. */
  running: LinkedSet<Call> | undefined = undefined;
  gone: RpcError | undefined = undefined;

  constructor(
    readonly transport: string,
    /** What the request of each call inherits from. */
    readonly request: { headers: IncomingHeaders },
  ) {}

  header(name: string): string | undefined {
    const value = this.request.headers[name];
    return Array.isArray(value) ? value.join(', ') : value;
  }

  /** Aborts the signals of its calls. Notifications run on: their sender never meant to wait. */
  hangUp(): void {
    this.gone ??= new RpcError(Code.Cancelled, 'The caller went away');
    for (const call of this.running?.values() ?? []) {
      if (call.id !== undefined) call.abort(this.gone);
    }
  }
}
