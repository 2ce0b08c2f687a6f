import { type RpcAuthorize, runAuthorize } from '../../dispatch/authorize.js';
import type { Caller } from '../../dispatch/caller.js';
import {
  type AttachedTransport,
  type Endpoint,
  type HttpReply,
  RETRY_LATER,
  type RpcTransport,
} from '../../dispatch/endpoint.js';
import { costOfConnection } from '../../dispatch/memory/message-cost.js';
import type { Message } from '../../dispatch/messages/message.js';
import { withIncomingMembers } from '../../dispatch/request.js';
import type { RpcError } from '../../protocol/errors.js';
import { isRecord, JSON_TYPE } from '../../protocol/messages.js';
import { startHeartbeat } from '../../runtime/heartbeat.js';
import { checkOptions, either, isDuration, isFunction, oneOf, type OptionRules } from '../../runtime/option-rules.js';
import { MAX_DELAY } from '../../runtime/timers.js';
import { type HttpResponse, rawResponse, whenOver } from './adapter-objects.js';
import { EventStreamChannel } from './event-stream-channel.js';
import { releaseBody } from './held-bodies.js';

/** Options of `eventStream`. */
export interface RpcEventStreamOptions {
  /** Runs on the request of each stream, after the app's middleware and before the method's guards. */
  authorize?: RpcAuthorize;
  /** Milliseconds between heartbeats, or 0 for none. Keep it below your proxy's idle timeout. Default: 15,000. */
  pingInterval?: number;
}

const RULES: OptionRules<RpcEventStreamOptions> = { authorize: isFunction, pingInterval: either(isDuration, oneOf(0)) };

export const EVENT_STREAM = 'event-stream';

/** What an open request and its response hold, beyond what any connection does. */
const STREAM_BYTES = 12 * 1024;

/** A quality of 0 says that the type is not acceptable. */
const ACCEPTS_EVENTS = /(?:^|,)[ \t]*text\/event-stream[ \t]*(?:$|,|;(?![^,]*\bq=0(?:\.0*)?[ \t]*(?:$|[,;])))/i;

/** Serves subscriptions as server-sent events, to a POST of one call with `Accept: text/event-stream`. */
export function eventStream(options: RpcEventStreamOptions = {}): RpcTransport {
  checkOptions('eventStream()', options, RULES);
  // An application context, such as a test's or a worker's, has no route either, and so nothing to serve.
  return { name: EVENT_STREAM, attach: (endpoint) => (endpoint.http ? new EventStreams(endpoint, options) : {}) };
}

class EventStreams implements AttachedTransport {
  private readonly channels = new Set<EventStreamChannel>();
  private readonly authorize: RpcAuthorize | undefined;
  private readonly pingInterval: number;
  private stopHeartbeat: (() => void) | undefined;

  constructor(
    private readonly endpoint: Endpoint,
    { authorize, pingInterval = 15_000 }: RpcEventStreamOptions,
  ) {
    this.authorize = authorize;
    this.pingInterval = pingInterval <= MAX_DELAY ? pingInterval : 0;
    const post = endpoint.route.post!;
    const servePlain = post.serve.bind(post);
    post.serve = (message, caller) =>
      this.asksForStream(message, caller) ? this.serve(message, caller) : servePlain(message, caller);
  }

  listen(): void {
    if (this.pingInterval > 0)
      this.stopHeartbeat = startHeartbeat(this.pingInterval, () => this.channels.forEach((channel) => channel.ping()));
    this.endpoint.log.log('Serving subscriptions as server-sent events');
  }

  close(): void {
    this.stopHeartbeat?.();
  }

  private asksForStream({ value }: Message, caller: Caller): boolean {
    const accept = caller.header('accept');
    if (accept === undefined || !ACCEPTS_EVENTS.test(accept) || !isRecord(value)) return false;
    if (value.id === undefined || typeof value.method !== 'string') return false;
    return this.endpoint.methods.named(value.method).some(({ subscription }) => subscription);
  }

  /** Resolves to a refusal, or else once the stream is over. */
  private async serve(message: Message, caller: Caller): Promise<HttpReply> {
    const { connections } = this.endpoint;
    const response = caller.response as HttpResponse;
    const request = withIncomingMembers(caller.request);
    const channel = new EventStreamChannel(response, STREAM_BYTES + (message.hold?.bytes ?? 0), this.pingInterval);
    const authorize = (): Promise<RpcError | undefined> => runAuthorize(this.authorize, request, this.endpoint);
    const bytes = costOfConnection(request.headers) + channel.requestBytes;
    // Other streams may be let in between the two checks.
    const refusal = (await connections.admit(channel.output, authorize, bytes)) ?? connections.refusal(bytes);
    if (refusal) return this.refusalReply(refusal);
    if (channel.output.destroyed) return { status: 200 };

    // The body now counts as part of the connection. As a request in flight, it would take the room of calls for good.
    releaseBody(response);
    const connection = connections.open(channel, EVENT_STREAM, request);
    connection.caller.response = response;
    this.channels.add(channel);
    connection.answerOnly(message);
    await new Promise<void>((resolve) => whenOver(rawResponse(response), resolve));
    this.channels.delete(channel);
    connection.closed();
    return { status: 200 };
  }

  private refusalReply(error: RpcError): HttpReply {
    const reply = { type: JSON_TYPE, body: this.endpoint.writer.refusal(error) };
    return error.code === 401 ? { ...reply, status: 401 } : { ...reply, status: 503, headers: RETRY_LATER };
  }
}
