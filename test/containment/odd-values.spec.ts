import { Catch, createParamDecorator, UseFilters, UseGuards, UseInterceptors, UsePipes } from '@nestjs/common';
import fc from 'fast-check';
import { RpcError, RpcHandler, RpcMethod, RpcSubscription, RpcThrows } from 'nestjs-jsonrpc';
import { map, Observable, timer } from 'rxjs';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { startOn } from '../connections/peers.js';
import { ADAPTERS, notification, request, startApp } from '../support/apps.js';
import { ODD, raise } from './odd-values.js';

// Vitest fails the run on an uncaught exception or an unhandled rejection, either of which would end a real process.

/** What the app's code does in this run of a property. */
let act: () => any;

const WAYS: Record<string, (make: () => unknown) => unknown> = {
  returns: (make) => make(),
  throws: (make) => raise(make()),
  resolves: async (make) => make(),
  rejects: async (make) => raise(make()),
  emits: (make) => timer(0).pipe(map(make)),
  errors: (make) => new Observable((subscriber) => void setImmediate(() => subscriber.error(make()))),
};
const behaviour = fc.tuple(fc.constantFrom(...Object.keys(WAYS)), fc.constantFrom(...Object.keys(ODD)));
const behave = ([way, odd]: [string, string]) => (act = () => WAYS[way](ODD[odd]));
const RUNS = { seed: 15, numRuns: 120 };

const Acting = createParamDecorator(() => act());
const passing = { intercept: (_context: unknown, next: any) => next.handle() };
class Listed extends Error {}

@Catch()
class ActingFilter {
  catch() {
    return act();
  }
}

@Catch()
class WritingFilter {
  catch(_error: unknown, host: any) {
    host.switchToHttp().getResponse().status(503).json({});
  }
}

@RpcHandler()
class OddRpc {
  @RpcMethod()
  ping() {
    return 'pong';
  }

  @RpcMethod()
  handler() {
    return act();
  }

  @RpcMethod()
  @UseInterceptors(passing)
  @UseFilters(WritingFilter)
  enhanced() {
    return act();
  }

  @RpcMethod()
  @UseGuards({ canActivate: () => act() })
  guard() {}

  @RpcMethod()
  @UseInterceptors(passing, { intercept: () => act() })
  interceptor() {}

  @RpcMethod()
  @UsePipes({ transform: () => act() })
  pipe(_value: string) {}

  @RpcMethod()
  decorator(@Acting() _value: unknown) {}

  @RpcMethod()
  @UseFilters(ActingFilter)
  filter() {
    throw new Error('failed');
  }

  @RpcMethod()
  @RpcThrows(Listed, { code: 1, message: () => act() })
  listedMessage() {
    throw new Listed();
  }

  @RpcMethod()
  @RpcThrows(Listed, { code: 1, data: () => act() })
  listedData() {
    throw new Listed();
  }

  @RpcSubscription()
  source() {
    return act();
  }

  @RpcSubscription()
  async *iterator() {
    yield act();
  }
}

const METHODS = 'handler enhanced guard interceptor pipe decorator filter listedMessage listedData'.split(' ');
const paramsOf = (method: string) => (method === 'pipe' ? ['x'] : []);
const setup = { providers: [OddRpc], rpc: { logCalls: true, detailedErrors: true } };

function expectWellFormed(reply: any) {
  if ('result' in reply) return;
  expect(Number.isInteger(reply.error.code)).toBe(true);
  expect(reply.error.message).toBeTypeOf('string');
}

describe('whatever app code throws or returns', () => {
  it.each(ADAPTERS)('each call of its batch gets a well-formed reply on %s', async (adapter) => {
    const app = await startApp({ ...setup, adapter });
    const batch = [
      ...METHODS.flatMap((method) => [
        request(method, paramsOf(method), method),
        notification(method, paramsOf(method)),
      ]),
      request('ping', [], 'ping'),
    ];
    await fc.assert(
      fc.asyncProperty(behaviour, async (chosen) => {
        behave(chosen);
        const { body } = await app.post(batch);
        expect(body.map(({ id }: any) => id)).toEqual([...METHODS, 'ping']);
        body.forEach(expectWellFormed);
        expect(body.at(-1).result).toBe('pong');
      }),
      { ...RUNS, seed: RUNS.seed + adapter.length },
    );
  });

  it('a handler that throws it fails its own call, and frees its slot', async () => {
    const app = await startApp({ ...setup, rpc: { ...setup.rpc, limits: { maxCallsInFlight: 1 } } });
    for (const odd of Object.keys(ODD)) {
      for (const way of ['throws', 'rejects']) {
        behave([way, odd]);
        const reply = JSON.parse((await app.server.handle(JSON.stringify(request('handler'))))!);
        expect([-32603, -32602, 7, 409], `${way} ${odd}`).toContain(reply.error.code);
        expectWellFormed(reply);
      }
    }
  });

  it('a subscription fails or ends, and its connection serves on', async () => {
    const peer = await (await startOn('tcp', setup)).connect();
    await fc.assert(
      fc.asyncProperty(fc.constantFrom('source', 'iterator'), behaviour, async (method, chosen) => {
        behave(chosen);
        let message = await peer.call(method);
        expectWellFormed(message);
        while (!message.error && message.method !== 'rpc.complete') message = await peer.next();
        if (message.params?.error) expectWellFormed(message.params);
        expect(await peer.call('ping')).toMatchObject({ result: 'pong' });
      }),
      { ...RUNS, numRuns: 400 },
    );
  });

  it('authorize refuses its caller by throwing it', async () => {
    const { connect } = await startOn('tcp', { ...setup, authorize: () => act() });
    await fc.assert(
      fc.asyncProperty(
        fc.constantFrom('throws', 'rejects', 'errors'),
        fc.constantFrom(...Object.keys(ODD)),
        async (way, odd) => {
          behave([way, odd]);
          expect(await (await connect()).next()).toMatchObject({ error: { code: 401 } });
        },
      ),
      { ...RUNS, numRuns: 40, examples: [['throws', 'revoked']] },
    );
  });

  it("the app's json fails only the messages that it fails on", async () => {
    let broken: 'parse' | 'stringify' | undefined;
    const json = {
      parse: (text: string) => (broken === 'parse' ? act() : JSON.parse(text)),
      stringify: (value: unknown) => (broken === 'stringify' ? act() : JSON.stringify(value)),
    };
    const peer = await (await startOn('tcp', { ...setup, rpc: { ...setup.rpc, json } })).connect();
    await fc.assert(
      fc.asyncProperty(fc.constantFrom(...Object.keys(ODD)), async (odd) => {
        behave(['throws', odd]);
        broken = 'parse';
        expect(await peer.call('ping')).toMatchObject({ error: { code: -32700 } });
        broken = 'stringify';
        peer.send([request('ping'), 5]);
        expect(await peer.next()).toMatchObject([{ error: { code: -32603 } }, { error: { code: -32600 } }]);
        act = () => Symbol('no text');
        expect(await peer.call('ping')).toMatchObject({ error: { code: -32603 } });
        broken = undefined;
        expect(await peer.call('ping')).toMatchObject({ result: 'pong' });
      }),
      RUNS,
    );
  });

  it('a logger that throws it changes no reply, and the entry goes to the console', async () => {
    const app = await startApp(setup);
    const printed = vi.spyOn(console, 'error').mockImplementation(() => {});
    onTestFinished(() => printed.mockRestore());
    act = async () => raise(new Error('CANARY'));
    await fc.assert(
      fc.asyncProperty(fc.constantFrom(...Object.keys(ODD)), async (odd) => {
        app.log.error = app.log.log = () => raise(ODD[odd]());
        expect(await app.batch([['handler'], ['ping']])).toMatchObject([
          { error: { code: -32603 } },
          { result: 'pong' },
        ]);
      }),
      { ...RUNS, numRuns: 40 },
    );
    expect(printed.mock.calls.join('\n')).toContain('handler failed: CANARY');
  });
});

it('answers -32603 for an RpcError whose message is no string, and logs why', async () => {
  const app = await startApp({ providers: [OddRpc] });
  act = () => raise(Object.assign(new RpcError(7, 'odd'), { message: ['a', 'b'] }));
  expect((await app.call('handler')).error).toEqual({ code: -32603, message: 'Internal error' });
  expect(app.log.errors).toEqual([expect.stringContaining('The message of an RpcError must be a string')]);
});
