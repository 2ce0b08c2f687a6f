import { Exclude } from 'class-transformer';
import { JsonRpcModule } from 'nestjs-jsonrpc';
import { describe, expect, it } from 'vitest';
import { openApp } from '../support/apps.js';
import { historySuite, startHistory } from './history-suite.js';
import { watch } from './peers.js';

describe('the history in memory', () => {
  historySuite(async () => ({}));

  it('replays an event as it was published, with its class', async () => {
    class Account {
      name = 'ada';
      @Exclude() password = 'secret';
    }
    class Money {
      readonly #cents = 5;
      toJSON() {
        return this.#cents;
      }
    }
    const app = await startHistory({});
    const client = app.connect('ws');
    const [intercepted, plain] = [watch(client, 'intercepted'), watch(client, 'watch', ['b'])];
    await app.cursors(2);
    const account = new Account();
    const state = { list: [1], at: new Date(0), price: new Money(), odd: JSON.parse('{"__proto__":1}') };
    const published = JSON.parse(JSON.stringify(state));
    await app.whileAway(async () => {
      await app.publish(account);
      await app.publishTo('b', state);
      account.name = 'changed';
      state.list.push(2);
      state.at.setTime(1);
    });
    await intercepted.is({ data: { name: 'ada' } });
    await plain.is(published);
  });

  it('takes an event with a cycle or a getter that throws, and is a gap where it could not keep one', async () => {
    const app = await startHistory({});
    const { is } = watch(app.connect('ws'), 'multiplesOf', [1]);
    await app.cursors(1);
    const cycle: any = { members: new Map() };
    cycle.members.set('self', new Set([cycle]));
    await app.whileAway(() => app.publish(cycle, 1));
    await is(1);
    const trap = Object.defineProperty({}, 'member', { enumerable: true, get: () => JSON.parse('') });
    await app.whileAway(() => app.publish(trap, 2));
    await is(1, 'gap');
  });

  it.each(['ws', 'http'])('is a gap over %s on another instance, and on one without a history', async (scheme) => {
    const [first, second, without] = [
      await startHistory({}),
      await startHistory({}),
      await startHistory({ history: false }),
    ];
    const { is } = watch(first.connect(scheme), 'watch', ['a']);
    await first.cursors(1);
    await first.whileAway(async () => (first.net.port = second.port));
    await is('gap');
    await first.whileAway(async () => (first.net.port = without.port));
    await is('gap', 'gap');
    await without.publish(1);
    await is('gap', 'gap', 1);
  });

  it('names a mistake in its set-up', async () => {
    const nest = { logger: false as const };
    await expect(openApp({ nest, rpc: { history: { maxEvents: 0 } } })).rejects.toThrow('"maxEvents" must be');
    const imports = [JsonRpcModule.forRoot({ name: 'b', path: 'b', history: { maxAge: 5 } })];
    await expect(openApp({ nest, rpc: { history: true }, imports })).rejects.toThrow('history to one JsonRpcModule');
  });
});
