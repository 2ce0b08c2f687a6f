import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { openApp, startApp, type TestApp } from '../support/apps.js';
import { readAppTypes } from './app-types.js';
import { GuestsRpc, UsersRpc, VagueRpc } from './derived-app/users.js';

const types = await readAppTypes('derived-app');
const email = 'a@example.com';

describe('a param whose type is made from a class', () => {
  let app: TestApp;
  beforeAll(async () => {
    app = await openApp({ providers: [UsersRpc], rpc: { types } });
  });
  afterAll(() => app.close());
  const outcome = async (method: string, value: object) => {
    const reply: any = await app.call(method, [value]);
    return reply.error ? reply.error.data.errors.map(({ pointer }: any) => pointer) : JSON.parse(reply.result);
  };

  it('starts without a warning', () => expect(app.log.warnings).toEqual([]));

  it.each(['partial', 'omit', 'pick', 'login', 'frozen', 'both', 'extended', 'deep', 'update'])(
    "keeps the class's rules in %s",
    async (method) => expect(await outcome(method, { email: 'nope' })).toEqual(['/0/email']),
  );

  it.each(['partial', 'omit', 'frozen', 'both', 'extended', 'deep'])('drops an excluded member in %s', async (method) =>
    expect(await outcome(method, { email, hash: 'h' })).toEqual({ email }),
  );

  it.each<[string, string, object, unknown]>([
    ['skips the rules of an absent member', 'partial', {}, {}],
    ['reports a wrong type once', 'partial', { email: 5 }, ['/0/email']],
    ['waits for an async rule that fails', 'partial', { name: 'taken' }, ['/0/name']],
    ['waits for an async rule that holds', 'partial', { name: 'free' }, { name: 'free' }],
    [
      'shows a date as text to a rule for text',
      'partial',
      { born: '2030-01-31' },
      { born: '2030-01-31T00:00:00.000Z' },
    ],
    ['has the rules of a subclass', 'update', { level: 0 }, ['/0/level']],
    ['reports a nested fault once', 'partial', { homes: [{ zip: '1' }] }, ['/0/homes/0/zip']],
    ['has the rules inside a deep partial', 'deep', { homes: [{ zip: '1' }] }, ['/0/homes/0/zip']],
    [
      'has the rules of a list in a deep partial',
      'deep',
      { homes: [{ zip: '12345' }, { zip: '12345' }] },
      ['/0/homes'],
    ],
    ['takes an excluded member that is picked', 'pick', { email, hash: 'h' }, { email, hash: 'h' }],
    ['takes one that an alias picks', 'login', { hash: 'h' }, { hash: 'h' }],
    ['drops the members of an excluded class', 'account', { id: 1, notify: 1, secret: 's' }, { id: 1 }],
    ['has no rules for a value of another type', 'sort', { email: 'asc' }, { email: 'asc' }],
  ])('%s', async (_, method, value, expected) => expect(await outcome(method, value)).toEqual(expected));

  it('has no rules under validation: false', async () => {
    const loose = await startApp({ providers: [UsersRpc], rpc: { types, validation: false } });
    expect(await loose.call('partial', [{ email: 'nope' }])).toMatchObject({ result: '{"email":"nope"}' });
  });

  it('is warned of, and checked by its type, if the class is not loaded', async () => {
    const guests = await startApp({ providers: [GuestsRpc], rpc: { types } });
    expect(guests.log.warnings).toEqual([expect.stringMatching(/rules of Invitation do not hold.*Import its file/)]);
    expect(await guests.call('invite', [{ guest: 5 }])).toMatchObject({ error: { code: -32602 } });
  });
});

it('warns that a result of type {} or object cannot be stripped', async () => {
  const app = await startApp({ providers: [VagueRpc], rpc: { types, stripResults: true } });
  const methods = app.log.warnings.map((warning) => /cannot strip the result of VagueRpc\.(\w+)/.exec(warning)?.[1]);
  expect(methods).toEqual(['empty', 'object', 'inferred', 'nullable']);
});
