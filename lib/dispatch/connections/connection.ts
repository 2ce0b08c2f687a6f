import { Code, RpcError, RpcTransportError } from '../../protocol/errors.js';
import type { Call, Reply } from '../call.js';
import type { Caller } from '../caller.js';
import type { Dispatcher } from '../dispatcher.js';
import { limitError, type RpcLimits } from '../limits.js';
import type { Message } from '../messages/message-reader.js';
import type { ReplyWriter } from '../messages/reply-writer.js';
import type { RpcConnection } from '../rpc-call.js';
import { StartOrder } from '../start-order.js';
import { CallsToClient } from './calls-to-client.js';
import { type Channel, Outbox } from './outbox.js';
import { Subscriptions } from './subscriptions.js';

/** One client on a transport that stays open. The transport only reports messages and closing, and moves the bytes. */
export class Connection implements RpcConnection {
  readonly state: Record<string, unknown> = {};
  readonly outbox: Outbox;
  readonly subscriptions: Subscriptions;
  private callsToClient: CallsToClient | undefined;
  /** Messages that had been read when the client fell behind on reading its replies. They wait until it catches up. */
  private backlog: Message[] | undefined;
  private unanswered = 0;
  private inputHasEnded = false;
  private isClosed = false;

  constructor(
    private readonly dispatcher: Dispatcher,
    private readonly writer: ReplyWriter,
    private readonly limits: RpcLimits,
    readonly channel: Channel,
    readonly caller: Caller,
    private readonly onClosed: (connection: Connection) => void,
  ) {
    this.caller.connection = this;
    this.caller.takeReply = (reply) => this.takeReply(reply);
    this.caller.startOrder = new StartOrder();
    this.caller.awaitsNotifications = false;
    this.outbox = new Outbox(channel, limits.maxBufferedBytes);
    this.subscriptions = new Subscriptions(writer, limits, this.outbox);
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
   * For the transport: the client has closed its sending side. It may be gone, so the calls' signals abort. It may also
   * be a pipe that still waits for replies, so calls that finish are answered.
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

  /** Returns whether the message is a reply to a call of the server's. A late reply is dropped without an error. */
  private takeReply(reply: Record<string, unknown>): boolean {
    if (!('result' in reply || 'error' in reply)) return false;
    this.callsToClient?.settle(reply);
    return true;
  }

  notify(method: string, params?: object): void {
    if (this.isClosed) return;
    const text = this.writer.jsonRpc2.value({ jsonrpc: '2.0', method, params });
    const bytes = Buffer.byteLength(text);
    if (this.outbox.hasRoom(bytes)) return this.outbox.sendEvent(text, bytes);
    // Dropping the notification would leave a gap that the client cannot see, so the connection is closed instead.
    this.outbox.send(this.writer.refusal(limitError(this.limits, 'maxBufferedBytes')));
    this.end();
  }

  async call<Result>(
    method: string,
    params?: object,
    options: { timeout?: number; signal?: AbortSignal } = {},
  ): Promise<Result> {
    if (this.isClosed || this.inputHasEnded)
      throw new RpcTransportError(`Cannot call ${method}: the connection is closed`);
    this.callsToClient ??= new CallsToClient(this.writer.jsonRpc2, this.limits, this.outbox);
    return (await this.callsToClient.call(method, params, options)) as Result;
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
    const { context } = this.channel;
    const answer = (): Reply => this.dispatcher.answer(message, this.caller);
    const reply = context ? context.runInAsyncScope(answer) : answer();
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
    this.callsToClient?.rejectAll();
    this.caller.hangUp();
  }
}

/** The connection that a call came on. Throws -32001 if its transport has none. */
export function connectionOf(call: Call): Connection {
  const { connection } = call;
  if (connection instanceof Connection) return connection;
  throw new RpcError(Code.NeedsConnection, 'This method needs a connection, such as a WebSocket');
}
