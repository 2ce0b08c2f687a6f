import { setImmediate as nextTurn } from 'node:timers/promises';
import { UseGuards } from '@nestjs/common';
import fc from 'fast-check';
import { RpcHandler, RpcMethod } from 'nestjs-jsonrpc';
import { describe, expect, it } from 'vitest';
import { notification, request } from '../support/apps.js';
import { guardOf, outcome } from '../support/enhancers.js';
import { startOn, until } from './peers.js';

const started: number[] = [];
const slow = guardOf(({ body: { turns, isDenied } }) => {
  const wait = async () => {
    for (let turn = 0; turn < turns; turn++) await nextTurn();
    return !isDenied;
  };
  return turns === 0 ? !isDenied : wait();
});

@RpcHandler()
class Editor {
  @RpcMethod()
  @UseGuards(slow)
  step(index: number, turns: number, isDenied: boolean) {
    started.push(index);
  }

  @RpcMethod()
  endless() {
    return new Promise(() => {});
  }

  @RpcMethod({ timeout: 500 })
  @UseGuards(guardOf(() => new Promise(() => {})))
  stuck() {}

  @RpcMethod()
  ping() {
    return 'pong';
  }
}

const start = () => startOn('tcp', { providers: [Editor], rpc: { limits: { batchConcurrency: 2, shutdownGrace: 0 } } });

describe('on a connection', () => {
  it('no handler starts before that of an earlier notification, in batches or alone', async () => {
    const peer = await (await start()).connect();
    const step = fc.record({
      isNotification: fc.boolean(),
      turns: fc.nat(3),
      isDenied: fc.constantFrom(false, false, true),
    });
    const property = fc.asyncProperty(
      fc.array(fc.array(step, { minLength: 1, maxLength: 4 }), { maxLength: 6 }),
      async (messages) => {
        started.length = 0;
        const steps = messages.flat();
        let count = 0;
        const texts = messages.map((batch) => {
          const calls = batch.map(({ isNotification, turns, isDenied }) =>
            (isNotification ? notification : request)('step', [count++, turns, isDenied]),
          );
          return JSON.stringify(calls.length === 1 ? calls[0] : calls);
        });
        peer.send(texts.join('\n'));
        await until(() => expect(started).toHaveLength(steps.filter(({ isDenied }) => !isDenied).length));
        const overtaken = started.filter(
          (index, position) => steps[index].isNotification && started.slice(0, position).some((other) => other > index),
        );
        expect(overtaken).toEqual([]);
      },
    );
    await fc.assert(property, { seed: 14, numRuns: 150 });
  });

  it("a call waits neither for a notification's handler to end, nor for an earlier call", async () => {
    const peer = await (await start()).connect();
    peer.send(notification('endless'));
    peer.send(request('stuck', undefined, 'first'));
    expect(outcome(await peer.call('ping'))).toBe('pong');
  });

  it('a notification that never starts holds up its own connection only, and only until its timeout', async () => {
    const { connect } = await start();
    const [held, other] = [await connect(), await connect()];
    held.send(notification('stuck'));
    held.send(notification('unknown'));
    const replies: string[] = [];
    await Promise.all([
      held.call('ping').then(() => replies.push('held')),
      other.call('ping').then(() => replies.push('other')),
    ]);
    expect(replies).toEqual(['other', 'held']);
  });
});
