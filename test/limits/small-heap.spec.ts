import { fork } from 'node:child_process';
import { gzipSync } from 'node:zlib';
import { describe, expect, it, onTestFinished } from 'vitest';
import { request } from '../support/apps.js';
import { transpile } from '../support/transpile.js';

/** Starts the app with default options in a process of its own. If that runs out of memory, a call to it rejects. */
async function startWithHeap(mebibytes: number, pipe: string) {
  const child = fork(transpile('test/limits/orders-app.ts'), [pipe], {
    execArgv: [`--max-old-space-size=${mebibytes}`],
  });
  onTestFinished(() => void child.kill());
  const origin = await new Promise<string>((resolve, reject) => {
    child.once('message', resolve).once('exit', (code) => reject(new Error(`The app exited with ${code}`)));
  });
  return async (method: string, lines: object[]): Promise<any> => {
    const response = await fetch(`${origin}/rpc`, {
      method: 'POST',
      headers: { 'content-type': 'application/json', 'content-encoding': 'gzip' },
      body: gzipSync(JSON.stringify(request(method, [method === 'list' ? lines : { lines }]))),
    });
    return response.json();
  };
}

const empty = (length: number): object[] => Array(length).fill({});

describe('a server with a heap of 256 MB', () => {
  it.each(['no pipe', 'ValidationPipe'])('reports the faults of a million empty DTOs with %s', async (pipe) => {
    const call = await startWithHeap(256, pipe);
    for (const method of ['nested', 'list', 'schema']) {
      const { error } = await call(method, empty(1_000_000));
      expect([method, error.code, error.data.errors?.length]).toEqual([method, -32602, 100]);
    }
    expect(await call('nested', [{ quantity: 1 }])).toMatchObject({ result: 1 });
  });

  it('reports the faults of elements that each lack a hundred members of their schema', async () => {
    const call = await startWithHeap(256, 'no pipe');
    for (const length of [1990, 13_000]) expect((await call('wide', empty(length))).error.code).toBe(-32602);
  });

  it('answers each of a crowd that sends a million empty DTOs at once', async () => {
    const call = await startWithHeap(256, 'ValidationPipe');
    const replies = await Promise.all(Array.from({ length: 6 }, () => call('nested', empty(1_000_000))));
    const codes = replies.map(({ error }) => error.code);
    expect(codes).toContain(-32602);
    expect(codes.filter((code) => code !== -32602 && code !== -32009)).toEqual([]);
    expect(await call('nested', [{ quantity: 1 }])).toMatchObject({ result: 1 });
  });
});

describe('a valid value that is too large for the heap', () => {
  const TOO_LARGE = { code: -32007, message: 'Request too large for the memory of the server' };

  it('gets -32007 where class-transformer would exhaust the heap, and a smaller one is served', async () => {
    const call = await startWithHeap(256, 'ValidationPipe');
    expect(await call('wishes', empty(1_000_000))).toMatchObject({ id: 1, error: TOO_LARGE });
    expect(await call('wishes', empty(5000))).toMatchObject({ result: 5000 });
  });

  it("gets -32007 where a schema's defaults, or the errors inside its union, would exhaust the heap", async () => {
    const call = await startWithHeap(256, 'no pipe');
    expect(await call('filled', empty(1_000_000))).toMatchObject({ id: 1, error: TOO_LARGE });
    expect(await call('either', empty(100_000))).toMatchObject({ id: 1, error: TOO_LARGE });
    expect(await call('filled', empty(50_000))).toMatchObject({ result: 50_000 });
  });

  it('gets -32007 where parsing alone would exhaust the heap', async () => {
    const call = await startWithHeap(96, 'no pipe');
    expect(await call('wishes', empty(1_500_000))).toMatchObject({ id: 1, error: TOO_LARGE });
    expect(await call('wishes', empty(5000))).toMatchObject({ result: 5000 });
  });
});
