import { randomBytes } from 'node:crypto';
import { CURSOR, markId } from '../../protocol/cursors.js';
import { Code, RpcError } from '../../protocol/errors.js';
import { COMPLETE } from '../../protocol/messages.js';
import type { Call } from '../call.js';
import type { LogPosition } from '../history/history-store.js';
import { limitError, type RpcLimits } from '../limits.js';
import type { JsonRpc2Format } from '../messages/reply-format.js';
import type { ReplyWriter } from '../messages/reply-writer.js';
import { unserialisable } from '../messages/unserialisable.js';
import type { Outbox } from './outbox.js';

/** An event. One that goes to many subscribers keeps its text, so that it is serialised once. */
export interface SharedEvent {
  readonly value: unknown;
  /** Where the event is in its topic's history. */
  readonly position?: LogPosition;
  written?: WrittenEvent & { by: JsonRpc2Format };
}

/** An event's value as JSON. */
export interface WrittenEvent {
  readonly text: string;
  readonly bytes: number;
}

/** Stands between a subscription's events and its client, to give them cursors. */
export interface EventGate {
  /** Calls `sendEvent`, now or before the tick ends. */
  pass(event: WrittenEvent): void;
  /** Sends what it holds back. */
  flush(): void;
  /** The client has asked for cursors. */
  ask(): void;
}

/** The messages by which a subscription reaches its client. */
export interface SubscriptionWireForm {
  /** The method of the notifications that carry the events. */
  readonly notification: string;
  /** With `false`, the subscription ends without `rpc.complete`. */
  readonly complete?: boolean;
  /** The id is marked, so that our client asks for cursors. */
  readonly hasCursors?: boolean;
}

const ENDED = new RpcError(Code.Cancelled, 'The subscription has ended');

/**
 * Carries a source's events to the client.
 *
 *     <-- {"jsonrpc":"2.0","method":"prices.watch","params":{"subscription":"0x3f…","result":1.08}}
 *     <-- {"jsonrpc":"2.0","method":"rpc.complete","params":{"subscription":"0x3f…"}}
 */
export class Subscription {
  /** The id is in hex, as Ethereum's clients expect. */
  readonly id: string;
  closed = false;
  gate: EventGate | undefined = undefined;
  /** The source waits for `ready`, so it needs no limit on its unread events. */
  paced = false;
  private readonly head: string;
  private readonly headBytes: number;
  private held: { text: string; bytes: number }[] | undefined = [];
  private onAnnounced: (() => void) | undefined;
  private readonly teardowns: (() => void)[] = [];

  constructor(
    private readonly writer: ReplyWriter,
    private readonly limits: RpcLimits,
    private readonly outbox: Outbox,
    private readonly call: Call,
    private readonly wireForm: SubscriptionWireForm,
    private readonly registry: Map<string, Subscription>,
  ) {
    const id = `0x${randomBytes(16).toString('hex')}`;
    this.id = wireForm.hasCursors ? markId(id) : id;
    this.head = `{"jsonrpc":"2.0","method":${JSON.stringify(wireForm.notification)},"params":{"subscription":"${this.id}","result":`;
    this.headBytes = Buffer.byteLength(this.head) + 2;
    registry.set(this.id, this);
  }

  /** Throws if the event cannot be serialised. */
  next(event: SharedEvent): void {
    if (this.closed) return;
    const { limits } = this;
    const format = this.writer.jsonRpc2;
    if (event.written?.by !== format) {
      try {
        const text = format.value(event.value);
        event.written = { by: format, text, bytes: Buffer.byteLength(text) };
      } catch (cause) {
        throw unserialisable('event', event.value, cause);
      }
    }
    const bytes = this.headBytes + event.written.bytes;
    if (bytes > limits.maxResponseBytes) return this.fail(limitError(limits, 'maxResponseBytes'));
    if (!this.outbox.hasRoom(bytes, this.paced)) return this.fail(limitError(limits, 'maxBufferedBytes'));
    if (this.gate) this.gate.pass(event.written);
    else this.sendEvent(event.written);
  }

  sendEvent({ text, bytes }: WrittenEvent, cursor?: string): void {
    const more = cursor === undefined ? '' : `,"cursor":"${cursor}"`;
    if (!this.closed) this.send(`${this.head}${text}${more}}}`, this.headBytes + bytes + more.length);
  }

  /** Replaces the client's cursor, or with `undefined` takes it away. */
  sendCursor(cursor: string | undefined, isGap: boolean): void {
    const params = { subscription: this.id, cursor, gap: isGap || undefined };
    const text = JSON.stringify({ jsonrpc: '2.0', method: CURSOR, params });
    if (!this.closed) this.send(text, text.length);
  }

  /** Whether a source that can wait should await `ready` before its next event. */
  get isBehind(): boolean {
    return this.held !== undefined || this.outbox.isBehind;
  }

  complete(): void {
    this.end('');
  }

  fail(thrown: unknown): void {
    const error = this.writer.toRpcError(this.call, thrown);
    try {
      this.end(`,"error":${this.writer.jsonRpc2.errorObject(error)}`);
    } catch (cause) {
      const internal = this.writer.toRpcError(this.call, unserialisable('error', { data: error.data }, cause));
      // The app's `json` may be what fails.
      this.end(`,"error":${JSON.stringify(internal)}`);
    }
  }

  /** If the next event could not be sent yet, returns a promise that resolves once it can. */
  ready(): Promise<void> | undefined {
    if (this.closed) return undefined;
    return this.held ? new Promise((resolve) => (this.onAnnounced = resolve)) : this.outbox.ready();
  }

  onClose(teardown: () => void): void {
    if (this.closed) teardown();
    else this.teardowns.push(teardown);
  }

  /** The client has been sent the reply that opens the subscription, so the events that were held back follow. */
  announce(): void {
    const held = this.held ?? [];
    this.held = undefined;
    for (const { text, bytes } of held) {
      this.outbox.hold(-bytes);
      if (!this.call.error) this.outbox.sendEvent(text, bytes);
    }
    if (this.call.error) this.close();
    // A subscription may live for days, and must not keep its whole batch in memory.
    this.call.message = undefined;
    this.onAnnounced?.();
  }

  /** Unsubscribes from the source without telling the client. */
  close(): void {
    if (this.closed) return;
    this.closed = true;
    this.registry.delete(this.id);
    this.onAnnounced?.();
    for (const teardown of this.teardowns) {
      try {
        teardown();
      } catch (error) {
        this.writer.toRpcError(this.call, error);
      }
    }
    this.call.abort(ENDED);
  }

  private end(members: string): void {
    if (this.closed) return;
    this.gate?.flush();
    // An event stream that just stopped would look as if it had been cut, and be opened again.
    if (this.wireForm.complete !== false || this.outbox.channel.isOneWay) {
      this.send(`{"jsonrpc":"2.0","method":"${COMPLETE}","params":{"subscription":"${this.id}"${members}}}`, 0);
    }
    this.close();
  }

  private send(text: string, bytes: number): void {
    if (!this.held) return this.outbox.sendEvent(text, bytes);
    this.held.push({ text, bytes });
    this.outbox.hold(bytes);
  }
}
