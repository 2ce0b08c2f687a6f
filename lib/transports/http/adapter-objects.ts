import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from 'node:http';
import type { Readable } from 'node:stream';
import type { HttpReply } from '../../dispatch/endpoint.js';

/** Node's request or Express's, or Fastify's with Node's as `raw`. */
export interface HttpRequest {
  method?: string;
  headers: IncomingHttpHeaders;
  raw?: IncomingMessage;
  body?: unknown;
  rawBody?: unknown;
}

interface FastifyReply {
  raw: ServerResponse;
  code(status: number): FastifyReply;
  headers(headers: object): FastifyReply;
  getHeader(name: string): ReturnType<ServerResponse['getHeader']>;
  send(body?: unknown): unknown;
}

export type HttpResponse = ServerResponse | FastifyReply;

export function rawResponse(response: HttpResponse): ServerResponse {
  return (response as Partial<FastifyReply>).raw ?? (response as ServerResponse);
}

/** Answers on any adapter, unless the app's own middleware has done so, as one for timeouts may. */
export function sendReply(response: HttpResponse, { status, type, headers: more, body }: HttpReply): void {
  const raw = rawResponse(response);
  if (raw.headersSent) return;
  const headers: Record<string, string | number> = type === undefined ? {} : { 'content-type': type };
  if (more) Object.assign(headers, more);
  if (raw.req.httpVersionMajor > 1) delete headers.connection;
  if (raw !== response) return void (response as FastifyReply).code(status).headers(headers).send(body);
  const length = body === undefined ? 0 : Buffer.byteLength(body);
  if (status !== 204) headers['content-length'] = length;
  raw.writeHead(status, headers);
  // Text with a byte for each character is ASCII, which Node can copy without encoding it.
  raw.end(body, length === body?.length ? 'latin1' : 'utf8');
}

/** Answers with status 200 and a body that is still being written. On Fastify it passes the app's `onSend` hooks. */
export function sendStream(response: HttpResponse, given: Record<string, string>, body: Readable): void {
  const raw = rawResponse(response);
  const headers = { ...given };
  if (raw.req.httpVersionMajor > 1) delete headers.connection;
  if (raw !== response) return void (response as FastifyReply).code(200).headers(headers).send(body);
  raw.writeHead(200, headers);
  body.pipe(raw);
}

/** Resolves once the response is over, or once a stream has begun to fill it, which may go on for days. */
export function whenAnswered(response: HttpResponse): Promise<void> {
  const raw = rawResponse(response);
  return new Promise((resolve) => {
    whenOver(raw, resolve);
    raw.once('pipe', () => {
      // When a handler ends, Fastify answers for it unless the head is out.
      if (!raw.headersSent) raw.writeHead(raw.statusCode);
      resolve();
    });
  });
}

/** Calls back once, when the response has left or never will. One that is queued behind another hears nothing of a close. */
export function whenOver(raw: ServerResponse, then: () => void): void {
  const { socket } = raw.req;
  if (raw.closed || socket.destroyed) return then();
  const queuedOn = raw.socket ? undefined : socket.setMaxListeners(0);
  const end = (): void => {
    raw.off('close', end).off('finish', end);
    queuedOn?.off('close', end);
    then();
  };
  raw.on('close', end).on('finish', end);
  queuedOn?.on('close', end);
}
