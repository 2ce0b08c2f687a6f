import { RpcTransportError } from '../../protocol/errors.js';
import type { RpcConnection } from '../call.js';
import { Caller } from '../caller.js';
import type { Dispatcher } from '../dispatcher.js';
import { limitError } from '../limits.js';
import type { Message } from '../messages/message-reader.js';
import type { RpcIncomingRequest } from '../request.js';
import { CallsToClient } from './calls-to-client.js';
import { type Channel, Outbox } from './outbox.js';
import { Subscriptions } from './subscription.js';

/** One client on any transport that stays open. The transport reports what happens; all the rest is here. */
export class Connection implements RpcConnection {
  readonly state: Record<string, unknown> = {};
  readonly caller: Caller;
  readonly outbox: Outbox;
  readonly subscriptions: Subscriptions;
  private peerCalls: CallsToClient | undefined;
  /** Messages that were read already when the peer fell behind on its replies. */
  private backlog: Message[] | undefined;
  private unanswered = 0;
  private inputHasEnded = false;
  private isClosed = false;

  constructor(
    readonly dispatcher: Dispatcher,
    readonly channel: Channel,
    transport: string,
    request: RpcIncomingRequest,
    private readonly onClosed: (connection: Connection) => void,
  ) {
    this.caller = new Caller(transport, request);
    this.caller.connection = this;
    this.caller.staysConnected = true;
    this.caller.awaitsNotifications = false;
    this.outbox = new Outbox(channel, dispatcher.limits.maxBufferedBytes);
    this.subscriptions = new Subscriptions(dispatcher, this.outbox);
    channel.output.on('drain', () => this.catchUp());
  }

  /** For the transport: a message has arrived. */
  receive(message: Message): void {
    if (this.isClosed) return;
    if (!this.backlog && !this.outbox.congested) return this.answer(message);
    (this.backlog ??= []).push(message);
    this.channel.pause();
  }

  /**
   * For the transport: the peer sends no more. It may be gone, or may be a pipe that waits for its replies, so signals
   * abort, but the calls that run on are still answered.
   */
  endInput(): void {
    this.inputHasEnded = true;
    this.release();
    this.closeIfDone();
  }

  /** For the transport: the connection is gone. */
  closed(): void {
    this.stop();
    this.onClosed(this);
  }

  /** Takes a message without a method, if it is the reply to a call of ours, even a late one. */
  takeReply(envelope: Record<string, unknown>): boolean {
    if (!('result' in envelope || 'error' in envelope)) return false;
    this.peerCalls?.settle(envelope);
    return true;
  }

  notify(method: string, params?: object): void {
    if (this.isClosed) return;
    const text = this.dispatcher.version2.value({ jsonrpc: '2.0', method, params });
    const bytes = Buffer.byteLength(text);
    if (this.outbox.hasRoom(bytes)) return this.outbox.sendEvent(text, bytes);
    // There is no subscription to end, and dropping it in silence would leave a gap that the peer cannot see.
    this.outbox.send(this.dispatcher.refuse(limitError(this.dispatcher.limits, 'maxBufferedBytes')));
    this.end();
  }

  async call<Result>(
    method: string,
    params?: object,
    options: { timeout?: number; signal?: AbortSignal } = {},
  ): Promise<Result> {
    if (this.isClosed || this.inputHasEnded)
      throw new RpcTransportError(`Cannot call ${method}: the connection is closed`);
    this.peerCalls ??= new CallsToClient(this.dispatcher, this.outbox);
    return (await this.peerCalls.call(method, params, options)) as Result;
  }

  close(): void {
    setImmediate(() => this.end());
  }

  /** Closes now, after what was sent already. */
  end(): void {
    if (this.isClosed) return;
    this.stop();
    this.channel.close();
  }

  private answer(message: Message): void {
    const reply = this.dispatcher.answer(message, this.caller);
    if (!(reply instanceof Promise)) return this.send(message, reply);
    this.unanswered++;
    void reply.then((text) => {
      this.unanswered--;
      this.send(message, text);
      this.closeIfDone();
    });
  }

  private send(message: Message, reply: string | undefined): void {
    if (reply !== undefined) this.outbox.send(reply);
    this.subscriptions.answered(message);
  }

  private catchUp(): void {
    this.outbox.wake();
    if (!this.backlog) return;
    while (this.backlog?.length && !this.outbox.congested) this.answer(this.backlog.shift()!);
    if (this.backlog?.length !== 0) return;
    this.backlog = undefined;
    this.channel.resume();
    this.closeIfDone();
  }

  private closeIfDone(): void {
    if (this.inputHasEnded && this.unanswered === 0 && !this.backlog) this.end();
  }

  private stop(): void {
    this.isClosed = true;
    this.backlog = undefined;
    this.outbox.close();
    this.release();
  }

  private release(): void {
    this.subscriptions.closeAll();
    this.peerCalls?.rejectAll();
    this.caller.hangUp();
  }
}
