import { randomBytes } from 'node:crypto';
import { Code, InvalidRequestError, RpcError } from '../../protocol/errors.js';
import { COMPLETE } from '../../protocol/messages.js';
import type { Call } from '../call.js';
import type { Dispatcher } from '../dispatcher.js';
import { limitError } from '../limits.js';
import type { JsonRpc2Format } from '../messages/reply-format.js';
import { unserialisable } from '../messages/reply-writer.js';
import type { Outbox } from './outbox.js';

/** An event. One that goes to many subscribers keeps its text, so that it is serialised once. */
export interface SharedEvent {
  readonly value: unknown;
  written?: { by: JsonRpc2Format; text: string; bytes: number };
}

const ENDED = new RpcError(Code.Cancelled, 'The subscription has ended');

/** The subscriptions of one connection. No other connection can name them. */
export class Subscriptions {
  private readonly byId = new Map<string, Subscription>();
  /** Those whose id has not gone out yet, by the message whose reply will carry it. */
  private readonly unannounced = new Map<object | undefined, Subscription[]>();

  constructor(
    private readonly dispatcher: Dispatcher,
    private readonly outbox: Outbox,
  ) {}

  get size(): number {
    return this.byId.size;
  }

  open(call: Call, notification: string): Subscription {
    const { limits } = this.dispatcher;
    if (call.id === undefined) throw new InvalidRequestError('A subscription needs a request with an id');
    if (call.caller.gone) throw call.caller.gone;
    if (this.byId.size >= limits.maxSubscriptions) throw limitError(limits, 'maxSubscriptions');
    const subscription = new Subscription(this.dispatcher, this.outbox, call, notification, this.byId);
    const siblings = this.unannounced.get(call.message) ?? [];
    siblings.push(subscription);
    this.unannounced.set(call.message, siblings);
    return subscription;
  }

  /** The reply to this message is out, so the events of the subscriptions that it opened may follow. */
  answered(message: object): void {
    if (this.unannounced.size === 0) return;
    this.unannounced.get(message)?.forEach((subscription) => subscription.announce());
    this.unannounced.delete(message);
  }

  unsubscribe(id: unknown): boolean {
    const subscription = this.byId.get(id as string);
    subscription?.close();
    return subscription !== undefined;
  }

  failAll(error: RpcError): void {
    for (const subscription of this.byId.values()) subscription.fail(error);
  }

  closeAll(): void {
    for (const subscription of this.byId.values()) subscription.close();
  }
}

/**
 * Carries a source's events to the client.
 *
 *     <-- {"jsonrpc":"2.0","method":"prices.watch","params":{"subscription":"0x3f…","result":1.08}}
 *     <-- {"jsonrpc":"2.0","method":"rpc.complete","params":{"subscription":"0x3f…"}}
 */
export class Subscription {
  /** In hex, as Ethereum's clients expect. */
  readonly id = `0x${randomBytes(16).toString('hex')}`;
  closed = false;
  /** The source waits for `ready`, so it needs no limit on its unread events. */
  paced = false;
  private readonly head: string;
  private readonly headBytes: number;
  private held: { text: string; bytes: number }[] | undefined = [];
  private onAnnounced: (() => void) | undefined;
  private readonly teardowns: (() => void)[] = [];

  constructor(
    private readonly dispatcher: Dispatcher,
    private readonly outbox: Outbox,
    private readonly call: Call,
    notification: string,
    private readonly registry: Map<string, Subscription>,
  ) {
    this.head = `{"jsonrpc":"2.0","method":${JSON.stringify(notification)},"params":{"subscription":"${this.id}","result":`;
    this.headBytes = Buffer.byteLength(this.head) + 2;
    registry.set(this.id, this);
  }

  next(event: SharedEvent): void {
    if (this.closed) return;
    const { version2, limits } = this.dispatcher;
    if (event.written?.by !== version2) {
      try {
        const text = version2.value(event.value);
        event.written = { by: version2, text, bytes: Buffer.byteLength(text) };
      } catch (cause) {
        return this.fail(unserialisable('event', event.value, cause));
      }
    }
    const bytes = this.headBytes + event.written.bytes;
    if (bytes > limits.maxResponseBytes) return this.fail(limitError(limits, 'maxResponseBytes'));
    if (!this.paced && !this.outbox.hasRoom(bytes)) return this.fail(limitError(limits, 'maxBufferedBytes'));
    this.send(`${this.head}${event.written.text}}}`, bytes);
  }

  complete(): void {
    this.end('');
  }

  fail(thrown: unknown): void {
    const { version2, writer } = this.dispatcher;
    const error = writer.toRpcError(this.call, thrown);
    try {
      this.end(`,"error":${version2.errorObject(error)}`);
    } catch (cause) {
      this.fail(unserialisable('error', { data: error.data }, cause));
    }
  }

  /** A promise where the next event would have to wait in memory. */
  ready(): Promise<void> | undefined {
    if (this.closed) return undefined;
    return this.held ? new Promise((resolve) => (this.onAnnounced = resolve)) : this.outbox.ready();
  }

  onClose(teardown: () => void): void {
    if (this.closed) teardown();
    else this.teardowns.push(teardown);
  }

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

  /** Tears the source down, and tells the client nothing. */
  close(): void {
    if (this.closed) return;
    this.closed = true;
    this.registry.delete(this.id);
    this.onAnnounced?.();
    for (const teardown of this.teardowns) {
      try {
        teardown();
      } catch (error) {
        this.dispatcher.writer.toRpcError(this.call, error);
      }
    }
    this.call.abort(ENDED);
  }

  private end(members: string): void {
    if (this.closed) return;
    this.send(`{"jsonrpc":"2.0","method":"${COMPLETE}","params":{"subscription":"${this.id}"${members}}}`, 0);
    this.close();
  }

  private send(text: string, bytes: number): void {
    if (!this.held) return this.outbox.sendEvent(text, bytes);
    this.held.push({ text, bytes });
    this.outbox.hold(bytes);
  }
}
