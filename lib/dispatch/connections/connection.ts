import { Code, NEEDS_CONNECTION, RpcError, RpcTransportError } from '../../protocol/errors.js';
import type { Call, Reply } from '../call.js';
import type { Caller } from '../caller.js';
import type { Dispatcher } from '../dispatcher.js';
import { limitError, type RpcLimits } from '../limits.js';
import type { ByteBudget } from '../memory/byte-budget.js';
import type { MessageReader } from '../messages/message-reader.js';
import { type Message, refusedMessage } from '../messages/message.js';
import type { ReplyWriter } from '../messages/reply-writer.js';
import type { RepeatedWarnings } from '../repeated-warnings.js';
import type { RpcConnection } from '../rpc-call.js';
import { StartOrder } from '../start-order.js';
import type { Input } from './backlog.js';
import { CallsToClient } from './calls-to-client.js';
import type { CloseDetails } from './connection-event.js';
import { Inbox, type InboxOwner } from './inbox.js';
import { type Channel, Outbox } from './outbox.js';
import { Subscriptions } from './subscriptions.js';

/** What all connections of an endpoint work with. */
export interface ConnectionParts {
  readonly reader: MessageReader;
  readonly dispatcher: Dispatcher;
  readonly writer: ReplyWriter;
  readonly budget: ByteBudget;
  readonly warnings: RepeatedWarnings;
}

/** One client on a transport that stays open. The transport only reports messages and closing, and moves the bytes. */
export class Connection implements RpcConnection {
  readonly state: Record<string, unknown> = {};
  readonly outbox: Outbox;
  readonly subscriptions: Subscriptions;
  private readonly inbox: Inbox;
  private readonly writer: ReplyWriter;
  private readonly limits: RpcLimits;
  private callsToClient: CallsToClient | undefined;
  private unanswered = 0;
  private inputHasEnded = false;
  /** A one-way channel's message has been handed to the dispatcher. */
  private hasOnlyMessage = false;
  private isClosed = false;

  constructor(
    private readonly parts: ConnectionParts,
    readonly channel: Channel,
    readonly caller: Caller,
    private readonly onClosed: (connection: Connection, details?: CloseDetails) => void,
  ) {
    const { writer, budget } = parts;
    this.writer = writer;
    this.limits = budget.limits;
    this.caller.connection = this;
    this.caller.takeReply = (reply) => this.takeReply(reply);
    this.caller.startOrder = new StartOrder();
    this.caller.awaitsNotifications = false;
    const outbox = (this.outbox = new Outbox(channel, budget));
    const owner: InboxOwner = {
      isCongested: () => outbox.congested,
      answer: (input) => this.answer(input),
      caughtUp: () => this.closeIfDone(),
      refuse: (error) => this.refuse(error),
    };
    this.inbox = new Inbox(channel, owner, budget);
    this.subscriptions = new Subscriptions(writer, budget, outbox, () => this.closeIfDone());
    channel.output.on('drain', () => {
      outbox.wake();
      this.inbox.proceed();
    });
  }

  /** For the transport: a message has arrived, or a frame that could not be read. */
  receive(input: Input): void {
    if (!this.isClosed) this.inbox.receive(input);
  }

  /** For a one-way transport: answers its message, and closes once that has no subscription open. */
  answerOnly(message: Message): void {
    this.answerMessage(message);
    this.hasOnlyMessage = true;
    this.closeIfDone();
  }

  /** For the transport: it has read a chunk, and holds so many bytes of a message that is not complete. */
  chunkRead(partialBytes: number): void {
    if (!this.isClosed) this.inbox.chunkRead(partialBytes);
  }

  /**
   * For the transport: the client has closed its sending side. It may be gone, so the calls' signals abort. It may also
   * be a pipe that still waits for replies, so calls that finish are answered.
   */
  endInput(): void {
    this.inputHasEnded = true;
    this.release(false);
    this.closeIfDone();
  }

  /** For the transport: the connection is gone. The notifications that have arrived still run. */
  closed(details?: CloseDetails): void {
    this.stop();
    this.inbox.chunkRead(0);
    this.inbox.proceed();
    this.onClosed(this, details);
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
    this.refuse(limitError(this.limits, 'maxBufferedBytes'));
  }

  async call<Result>(
    method: string,
    params?: object,
    options: { timeout?: number; signal?: AbortSignal } = {},
  ): Promise<Result> {
    if (this.isClosed || this.inputHasEnded)
      throw new RpcTransportError(`Cannot call ${method}: the connection is closed`);
    if (this.channel.isOneWay)
      throw new RpcTransportError(`Cannot call ${method}: a client cannot answer on an event stream`);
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
    if (this.inbox.clear()) this.parts.warnings.warn('Closed a connection before all its messages had run');
    this.channel.close();
  }

  private refuse(error: RpcError): void {
    this.outbox.send(this.writer.refusal(error));
    this.end();
    this.inbox.clear();
  }

  private answer(input: Input): void {
    this.answerMessage(input instanceof Uint8Array ? this.parts.reader.decode(input) : refusedMessage(input));
  }

  private answerMessage(message: Message): void {
    const { dispatcher } = this.parts;
    const { context } = this.channel;
    const answer = (): Reply => dispatcher.answer(message, this.caller);
    const reply = context ? context.runInAsyncScope(answer) : answer();
    if (!(reply instanceof Promise)) return this.send(message, reply);
    this.unanswered++;
    void reply.then((text) => {
      this.send(message, text);
      this.unanswered--;
      this.closeIfDone();
    });
  }

  private send(message: Message, reply: string | undefined): void {
    if (reply !== undefined) this.outbox.send(reply);
    this.subscriptions.answered(message);
  }

  private closeIfDone(): void {
    const needsNoMore = this.inputHasEnded || (this.hasOnlyMessage && this.subscriptions.size === 0);
    if (needsNoMore && this.unanswered === 0 && this.inbox.isEmpty) this.end();
  }

  private stop(): void {
    this.isClosed = true;
    this.outbox.close();
    this.release(true);
  }

  private release(isGone: boolean): void {
    this.subscriptions.closeAll();
    this.callsToClient?.rejectAll();
    this.caller.hangUp(isGone);
  }
}

/** The connection that a call came on. Throws -32001 if its transport has none. */
export function connectionOf(call: Call): Connection {
  const { connection } = call;
  if (connection instanceof Connection) return connection;
  throw new RpcError(Code.NeedsConnection, NEEDS_CONNECTION);
}
