import { once } from 'node:events';
import { type IncomingMessage, request as httpRequest } from 'node:http';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { webSocket } from 'nestjs-jsonrpc';
import { expect, vi } from 'vitest';
import { WebSocket } from 'ws';
import { type SharedApp, shareApp } from '../server/suite.js';
import { type AppSetup, request } from '../support/apps.js';
import { trace } from './trace.js';

const CALL_WAYS = ['http', 'batch', 'webSocket'] as const;
type Way = 'rest' | (typeof CALL_WAYS)[number];

export interface Input {
  method: string;
  params?: unknown;
  /** The same input on REST, such as `'GET /inbox/bob'`. Default: the params, posted to the method's name. */
  route?: string;
  /** The body to go with `route`. */
  body?: unknown;
}

export interface Options {
  headers?: Record<string, string>;
  /** Appended to the URL of the route and of the endpoint. */
  query?: string;
  /** Default: REST and all ways to make a call. */
  ways?: readonly Way[];
  /** Runs before each way, so that all meet the same state. */
  reset?(): unknown;
}

/** A reply of either kind. The `error` of a call is its data where it has any, as that stands for a REST body. */
interface Answer {
  status: number;
  result?: unknown;
  error?: unknown;
}

/** `error` is compared only where it is expected, and only in the members that are given. */
export interface Outcome extends Answer {
  ran: boolean;
  notes?: unknown[];
}

export const ONLY_REST: Options = { ways: ['rest'] };
export const ONLY_CALLS: Options = { ways: CALL_WAYS };

export const allowed = (result: unknown, ...notes: unknown[]): Outcome => ({ status: 200, ran: true, result, notes });
export const denied = (status: number, ...notes: unknown[]): Outcome => ({ status, ran: false, notes });
export const failed = (status: number, ...notes: unknown[]): Outcome => ({ status, ran: true, notes });

/** The `error` of invalid params, with one fault for each pointer. */
export const faultsAt = (...pointers: string[]) => ({ errors: pointers.map((pointer) => ({ pointer })) });

/** One app for a `describe` block. `flush` waits for enhancers that record in the background. */
export function compareOn({ flush, ...setup }: AppSetup & { flush?: () => unknown }) {
  const rpc = { transports: [webSocket({ middleware: true })], ...setup.rpc };
  return new ComparedApp(shareApp({ ...setup, rpc }), flush);
}

/** Sends the same input to a route and to a method, and holds each way to the same literal outcome. */
class ComparedApp {
  constructor(
    private readonly shared: SharedApp,
    private readonly flush?: () => unknown,
  ) {}

  get it() {
    return this.shared.it;
  }

  /** Gives each way's whole reply, for what an outcome leaves out. */
  async expect(input: Input, { error, notes = [], ...expected }: Outcome, options: Options = {}) {
    const replies: unknown[] = [];
    for (const way of options.ways ?? ['rest', ...CALL_WAYS]) {
      const [answer] = await this.send(way, [input], options, notes.length);
      const outcome = { status: answer.status, result: answer.result, ran: trace.ran, notes: [...trace.notes] };
      const label = [way, JSON.stringify(answer.error), ...this.it.log.errors.splice(0)].join(' ');
      this.check(way, outcome, label).toEqual({ ...expected, notes });
      if (error) this.check(way, answer.error, way).toMatchObject(error);
      replies.push(answer.reply);
    }
    return replies;
  }

  /** Several calls that share one batch or connection, against a REST request each. A failure is its status. */
  async expectSeries(inputs: Input[], expected: unknown[], options: Options & { concurrent?: boolean } = {}) {
    for (const way of options.ways ?? ['rest', ...CALL_WAYS]) {
      const answers = await this.send(way, inputs, options, 0);
      const outcomes = answers.map(({ status, result }) => (status === 200 ? result : status));
      this.check(way, outcomes, way).toEqual(expected);
    }
  }

  /** Where REST differs, the case itself is wrong. Where a call does, the other ways are still worth knowing. */
  private check(way: Way, actual: unknown, label: string) {
    return way === 'rest' ? expect(actual, label) : expect.soft(actual, label);
  }

  private async send(way: Way, inputs: Input[], options: Options & { concurrent?: boolean }, noteCount: number) {
    const { headers = {}, query = '', concurrent } = options;
    await options.reset?.();
    trace.clear();
    const url = this.it.url + query;
    const each = async (send: (input: Input, id: number) => Promise<Replied>) => {
      if (concurrent) return Promise.all(inputs.map(send));
      const answers: Replied[] = [];
      for (const [id, input] of inputs.entries()) answers.push(await send(input, id));
      return answers;
    };
    // A listener for 'finish' may run after the reply has arrived. Notes that never come fail the comparison.
    const settled = async (answers: Replied[]) => {
      await this.flush?.();
      const haveCome = () => expect(trace.notes.length).toBeGreaterThanOrEqual(noteCount);
      await vi.waitFor(haveCome, { interval: 5 }).catch(() => {});
      await nextTurn();
      return answers;
    };

    if (way === 'rest') {
      return each(async ({ method, params = {}, route, body = route ? undefined : params }) => {
        const [verb, path] = (route ?? `POST /${method}`).split(' ');
        return exchange(verb, this.it.origin + path + query, headers, body);
      }).then(settled);
    }
    if (way === 'http') {
      return each(async (input, id) => {
        const answer = await exchange('POST', url, headers, callOf(input, id));
        return answer.status === 200 ? answerOf(answer.result) : answer;
      }).then(settled);
    }
    if (way === 'batch') {
      const calls = [request('no.such', [], 'first'), ...inputs.map(callOf), request('no.such', [], 'last')];
      const order: Options['headers'] = concurrent || inputs.length === 1 ? {} : { 'rpc-batch': 'sequential' };
      const answer = await exchange('POST', url, { ...headers, ...order }, calls);
      return settled(answer.status === 200 ? (answer.result as unknown[]).slice(1, -1).map(answerOf) : [answer]);
    }

    const socket = new WebSocket(url.replace('http', 'ws'), { headers });
    const refusal = await new Promise<IncomingMessage | void>((resolve, reject) => {
      socket.on('open', resolve).on('error', reject);
      socket.on('unexpected-response', (_request, response) => resolve(response));
    });
    if (refusal) return settled([await read(refusal)]).finally(() => socket.terminate());
    const waiting = new Map<number, (reply: unknown) => void>();
    socket.on('message', (bytes: Buffer) => {
      const reply = JSON.parse(bytes.toString());
      waiting.get(reply.id)?.(reply);
    });
    const answers = await each((input, id) => {
      socket.send(JSON.stringify(callOf(input, id)));
      return new Promise((resolve) => waiting.set(id, resolve)).then(answerOf);
    }).then(settled);
    socket.close();
    await once(socket, 'close');
    return answers;
  }
}

type Replied = Answer & { reply: unknown };

const STATUS_OF_CODE: Record<number, number> = { [-32602]: 400, [-32603]: 500 };

const callOf = ({ method, params }: Input, id: number) => request(method, params, id);

function answerOf(reply: any): Replied {
  if (!reply.error) return { status: 200, result: reply.result, reply };
  return {
    status: STATUS_OF_CODE[reply.error.code] ?? reply.error.code,
    error: reply.error.data ?? reply.error,
    reply,
  };
}

/** `fetch` would not send a `Host` or `Origin` of the test's choice. */
async function exchange(method: string, url: string, headers: Record<string, string>, body: unknown) {
  const type = body === undefined ? {} : { 'content-type': 'application/json' };
  const sent = httpRequest(url, { method, headers: { ...type, ...headers }, agent: false }).end(JSON.stringify(body));
  const [response] = await once(sent, 'response');
  return read(response);
}

async function read(response: IncomingMessage): Promise<Replied> {
  const text = Buffer.concat(await response.toArray()).toString();
  const reply = text && response.headers['content-type']?.includes('json') ? JSON.parse(text) : text;
  const status = response.statusCode!;
  return status < 300 ? { status, result: reply, reply } : { status, error: reply, reply };
}
