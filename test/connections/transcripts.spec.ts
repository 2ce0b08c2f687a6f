import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { describe, expect, it, onTestFinished } from 'vitest';
import { ADAPTERS, request, startApp } from '../support/apps.js';
import { transpile } from '../support/transpile.js';
import { DemoRpc } from '../support/demo.rpc.js';
import { LiveRpc } from './live.rpc.js';
import { startOn, streamPeer, until, WIRES } from './peers.js';
import { LIMITS, ON_A_CONNECTION, ON_EVERY_TRANSPORT, WITHOUT_A_CONNECTION } from './transcripts.js';

const setup = { providers: [DemoRpc, LiveRpc], rpc: { limits: LIMITS } };

async function replay(
  transcript: string,
  peer: { send(text: string): unknown; nextText(): Promise<string | undefined> },
) {
  const ids: Record<string, string> = {};
  for (const [, arrow, short] of transcript.matchAll(/^ *(-->|<--) (.*)$/gm)) {
    const text = short
      .replace(/(?<=^|^\[|[},\d],)\{(?="id"|"method")/g, '{"jsonrpc":"2.0",')
      .replace(/\$([A-Z])/g, (all, name) => ids[name] ?? all);
    if (arrow === '-->') {
      await peer.send(text);
      continue;
    }
    const pattern = text
      .replace(/[[\]{}().+*?\\^|]/g, '\\$&')
      .replaceAll('…', '.*')
      .replace(/\$([A-Z])/g, '(?<$1>0x[0-9a-f]{32})');
    const arrived = await peer.nextText();
    expect(arrived).toMatch(new RegExp(`^${pattern}$`));
    Object.assign(ids, new RegExp(pattern).exec(arrived!)!.groups);
  }
}

function asPeer(exchange: (text: string) => Promise<string | undefined>) {
  const replies: string[] = [];
  return {
    async send(text: string) {
      const reply = await exchange(text);
      if (reply) replies.push(reply);
    },
    nextText: async () => replies.shift(),
  };
}

describe('the transcripts', () => {
  it.each(ADAPTERS)('replay over HTTP on %s', async (adapter) => {
    const app = await startApp({ ...setup, adapter });
    await replay(
      ON_EVERY_TRANSPORT + WITHOUT_A_CONNECTION,
      asPeer(async (text) => (await app.post(text)).text),
    );
  });

  it('replay through RpcServer.handle', async () => {
    const { server } = await startApp(setup);
    await replay(
      ON_EVERY_TRANSPORT + WITHOUT_A_CONNECTION,
      asPeer((text) => server.handle(text)),
    );
  });

  it.each(WIRES)('replay over %s', async (wire) => {
    const { app, connect } = await startOn(wire, setup);
    const peer = await connect();
    await replay(ON_EVERY_TRANSPORT + ON_A_CONNECTION, peer);
    await until(() => expect(peer.isClosed).toBe(true));
    expect(peer.inbox).toEqual([]);
    await until(() =>
      expect(app.server.status()).toEqual({ closing: false, calls: 0, connections: 0, subscriptions: 0 }),
    );
    expect(app.log.errors).toEqual([
      'crash failed: CANARY',
      'crash failed: CANARY',
      expect.stringMatching(/^ask failed: .*Method not found/),
    ]);
  });
});

describe.each(['newline', 'content-length'] as const)('stdio with %s framing', (framing) => {
  function startChild() {
    const child = spawn(process.execPath, [
      transpile('test/connections/stdio-app.ts'),
      framing,
      JSON.stringify(LIMITS),
    ]);
    onTestFinished(() => void child.kill());
    const stderr = child.stderr.toArray().then((chunks) => chunks.join(''));
    return { child, stderr, exit: once(child, 'exit'), peer: streamPeer(child.stdout, child.stdin, framing) };
  }

  it('replays the transcripts, and keeps every log off stdout', async () => {
    const { peer, stderr, exit } = startChild();
    await replay(ON_EVERY_TRANSPORT + ON_A_CONNECTION, peer);
    expect(await exit).toEqual([0, null]);
    expect(peer.inbox).toEqual([]);
    expect(await stderr).toMatch(/Starting Nest application[^]*only guards[^]*This line is no message/);
  });

  it('answers what was piped in, then exits', async () => {
    const { child, peer, exit } = startChild();
    peer.send(request('wait', [50]));
    child.stdin.end();
    expect(await peer.next()).toMatchObject({ result: 50 });
    expect(await exit).toEqual([0, null]);
  });
});
