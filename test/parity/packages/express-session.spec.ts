import { promisify } from 'node:util';
import { Req } from '@nestjs/common';
// @ts-expect-error The package has no types.
import session from 'express-session';
import { describe, it } from 'vitest';
import { ControllerAndHandler, Guard, RouteAndMethod } from '../decorators.js';
import { compareOn } from '../harness.js';

const store = new session.MemoryStore();
const stored = promisify(store.get.bind(store));

@ControllerAndHandler()
class Account {
  @RouteAndMethod()
  signIn(@Req() request: any) {
    request.session.name = 'ann';
  }

  @RouteAndMethod()
  async revoke(@Req() { sessionID }: any) {
    await promisify(store.destroy.bind(store))(sessionID);
    return 'revoked';
  }

  @RouteAndMethod()
  @Guard((request) => request.session.name)
  trusting() {
    return 'ann';
  }

  @RouteAndMethod()
  @Guard(async ({ sessionStore, sessionID }) => {
    const current = await promisify(sessionStore.get.bind(sessionStore))(sessionID);
    return current?.name;
  })
  checking() {
    return 'ann';
  }

  @RouteAndMethod()
  choose(@Req() request: any) {
    return (request.session.theme = 'dark');
  }

  @RouteAndMethod()
  async chooseAndSave(@Req() request: any) {
    request.session.theme = 'dark';
    await promisify(request.session.save.bind(request.session))();
    return 'dark';
  }

  @RouteAndMethod()
  async storedTheme(@Req() { sessionID }: any) {
    return (await stored(sessionID)).theme ?? 'none';
  }
}

describe.each(['express', 'node'] as const)('express-session on %s', (adapter) => {
  const app = compareOn({
    adapter,
    controllers: [Account],
    configure: (nest) => nest.use(session({ store, secret: 'a secret', resave: false, saveUninitialized: false })),
  });
  const headers = { cookie: '' };
  async function reset() {
    [headers.cookie] = (await app.it.post({}, {}, '/signIn')).headers.get('set-cookie')!.split(';');
  }
  const calls = (...methods: string[]) => methods.map((method) => ({ method }));
  const eachRequest = { headers, reset, ways: ['rest', 'http'] as const };
  const oneRequest = { headers, reset, ways: ['batch', 'webSocket'] as const };

  it('loads a session once for a batch or connection, which so outlives its end', async () => {
    await app.expectSeries(calls('revoke', 'trusting'), ['revoked', 403], eachRequest);
    await app.expectSeries(calls('revoke', 'trusting'), ['revoked', 'ann'], oneRequest);
  });

  it('denies the next call after a session has ended, where the guard asks the store', async () => {
    await app.expectSeries(calls('checking', 'revoke', 'checking'), ['ann', 'revoked', 403], { headers, reset });
  });

  it('does not save a change at the end of each call of a batch or connection', async () => {
    await app.expectSeries(calls('choose', 'storedTheme'), ['dark', 'dark'], eachRequest);
    await app.expectSeries(calls('choose', 'storedTheme'), ['dark', 'none'], oneRequest);
  });

  it('saves a change at once where the handler asks for that', async () => {
    await app.expectSeries(calls('chooseAndSave', 'storedTheme'), ['dark', 'dark'], { headers, reset });
  });
});
