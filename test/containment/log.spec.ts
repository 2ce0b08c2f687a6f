import fc from 'fast-check';
import { RpcHandler, RpcMethod } from 'nestjs-jsonrpc';
import { expect, it } from 'vitest';
import { startApp } from '../support/apps.js';

/** An error whose stack has been read, as a crash reporter would, before its members change. */
function changed(message: string, members: object) {
  const error = new Error(message);
  Reflect.get(error, 'stack');
  return Object.assign(error, members);
}

const ERRORS: Record<string, (text: string) => unknown> = {
  plain: (text) => new Error(`No user ${text}`),
  string: (text) => text,
  object: (text) => ({ [text]: new Error(text) }),
  named: (text) => Object.assign(new Error(), { name: text }),
  prefixed: (text) => changed(`No user ${text}`, { message: `Lookup failed: No user ${text}` }),
  replaced: (text) => changed(`No user ${text}`, { message: 'Lookup failed' }),
  emptied: (text) => changed(`No user ${text}`, { message: '' }),
  caused(text) {
    const error = new Error('Lookup failed');
    return Object.assign(error, { stack: `${error.stack}\nCaused by: ${new Error(text).stack}` });
  },
};

@RpcHandler()
class QuotingRpc {
  @RpcMethod()
  find(kind: string, text: string) {
    throw ERRORS[kind](text);
  }
}

async function start() {
  const app = await startApp({ providers: [QuotingRpc], rpc: { logCalls: { params: true } } });
  let parts: unknown[] = [];
  app.log.error = app.log.log = (...given: unknown[]) => void parts.push(...given);
  /** All that a call with this text, and one with it as the method's name, have logged. */
  return async (kind: string, text: string) => {
    parts = [];
    await app.batch([['find', [kind, text]], [text]]);
    return parts.join('\n');
  };
}

it("starts no line with a caller's text, and passes none of its control characters", async () => {
  const logged = await start();
  const piece = fc.constantFrom(
    '\n',
    '\r',
    '\u2028',
    '\u0085',
    '\u001b[2J',
    '\u202e',
    ': ',
    'x',
    '\n    at Forged (a.js:1:1)',
  );
  await fc.assert(
    fc.asyncProperty(fc.constantFrom(...Object.keys(ERRORS)), fc.array(piece), async (kind, pieces) => {
      const text = await logged(kind, `ann${pieces.join('')}\n    at Forged (auth.js:1:1)`);
      expect(text).toContain('Forged');
      expect(text).not.toMatch(/^\s*at Forged/m);
      expect(text.replaceAll('\n', '')).not.toMatch(/[\p{Cc}\u2028\u202e]/u);
    }),
    { seed: 15, numRuns: 150 },
  );
});

it.each(['x', '\u001b', '\n    at x'])('cuts a huge text of %j', async (unit) => {
  const logged = await start();
  for (const kind of Object.keys(ERRORS)) {
    expect((await logged(kind, unit.repeat(50_000 / unit.length))).length, kind).toBeLessThan(12_000);
  }
});

it('keeps the real frames, each on its own line unless the message has changed', async () => {
  const logged = await start();
  expect(await logged('plain', 'ann\nbob')).toMatch(/^ {4}at QuotingRpc\.find .*log\.spec\.ts/m);
  expect(await logged('prefixed', 'x'.repeat(50_000))).toMatch(/also in the stack: .*at QuotingRpc\.find/);
});
