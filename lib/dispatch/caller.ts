import { Code, RpcError } from '../protocol/errors.js';
import type { RpcId } from '../protocol/messages.js';
import type { LinkedSet } from '../runtime/linked-set.js';
import type { RpcConnection } from './rpc-call.js';
import type { StartOrder } from './start-order.js';

export type IncomingHeaders = Record<string, string | string[] | undefined>;

/** What a caller needs of its running calls, in order to cancel them. */
export interface CancellableCall {
  readonly id: RpcId | undefined;
  readonly idText: string;
  readonly refusal: RpcError | undefined;
  readonly queue: 'waiting' | 'left' | undefined;
  abort(reason: Error): void;
  stop(error: RpcError): void;
}

/** How a call or a notification has ended. */
export interface EndedCall {
  readonly id: RpcId | undefined;
  readonly method: string;
  readonly error: RpcError | undefined;
  readonly isTurnedAway: boolean;
}

/** The remote party that messages come from: one HTTP request, one connection, or one message from a broker. */
export class Caller {
  /** The adapter's response, which takes the headers and cookies that enhancers set. */
  response: object | undefined = undefined;
  connection: RpcConnection | undefined = undefined;
  /** On a connection, takes a message that replies to one of the server's own calls. Returns false for any other. */
  takeReply: ((reply: Record<string, unknown>) => boolean) | undefined = undefined;
  /** Set for a caller that sends many messages. Its calls also count together against `maxCallsPerConnection`. */
  startOrder: StartOrder | undefined = undefined;
  /** Whether the answer to a message waits for its notifications to end. */
  awaitsNotifications = true;
  /** The transport has a message sent again if all its calls were turned away, so their notifications are not lost. */
  resendsTurnedAway = false;
  /** Told of each call whose outcome is final. */
  onCallEnd: ((call: EndedCall) => void) | undefined = undefined;
  /** The caller's calls that have not ended. */
  running: LinkedSet<CancellableCall> | undefined = undefined;
  /** What is counted for its request while it has such calls. */
  requestBytes = 0;
  /** Set once the caller has hung up. It is the reason that its calls' signals abort with. */
  hangUpError: RpcError | undefined = undefined;
  /** No reply can reach the caller any more. One that has only ended its input may still wait for them. */
  isGone = false;
  /** The error of the last message's calls, if all of them were turned away. */
  turnedAway: RpcError | undefined = undefined;

  constructor(
    readonly transport: string,
    /** The request that each call's own request inherits from. */
    readonly request: { headers: IncomingHeaders },
  ) {}

  header(name: string): string | undefined {
    const value = this.request.headers[name];
    return Array.isArray(value) ? value.join(', ') : value;
  }

  /**
   * Aborts the signals of the caller's calls, and stops those that have not started if no reply can reach it.
   * Notifications run on, because their sender never meant to wait.
   */
  hangUp(isGone = true): void {
    this.isGone ||= isGone;
    this.hangUpError ??= new RpcError(Code.Cancelled, 'The caller went away');
    for (const call of this.running?.values() ?? []) {
      if (call.id === undefined) continue;
      if (this.isGone && call.queue === 'waiting') call.stop(this.hangUpError);
      else call.abort(this.hangUpError);
    }
  }

  /** Answers the running or waiting call that has this id with -32800. Returns false if there is none. */
  cancel(id: unknown, idText: string): boolean {
    const call = this.running?.values().find((each) => !each.refusal && (each.id === id || each.idText === idText));
    call?.stop(new RpcError(Code.Cancelled, 'Cancelled'));
    return call !== undefined;
  }
}
