import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from 'amqplib';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { failureOf, outcomes } from '../client/servers.js';
import { notification, request } from '../support/apps.js';
import { clientFor, jobs, makeQueue, numbers, quorum, rabbit, sorted, start, startBusy } from './amqp-jobs.js';
import { eventually, startWorker } from './brokers.js';

beforeAll(() => rabbit.start(), 120_000);
afterAll(() => rabbit.remove());

describe('a busy AMQP worker', () => {
  it.each([
    ['classic', {}],
    ['quorum', quorum(1)],
  ])('runs each of 200 notifications from a %s queue once', async (name, args) => {
    const { send, dead } = await makeQueue(name, args);
    const { done } = await start(name, { limits: { maxCallsInFlight: 20 } });
    await send(jobs(200));
    await eventually(() => expect(sorted(done)).toEqual(numbers(200)));
    expect(dead).toEqual([]);
  });

  it('gives messages to another worker, and takes its whole prefetch again once it is free', async () => {
    const { send, dead } = await makeQueue('shared');
    let taken = 0;
    const busy = await startBusy('shared', { authorize: () => ++taken });
    await send(jobs(30));
    await eventually(() => expect(taken).toBeGreaterThanOrEqual(30));
    const free = await start('shared');
    await eventually(() => expect(sorted(free.done)).toEqual(numbers(30)));
    await free.app.close();

    busy.held[0]();
    await send([notification('hold')]);
    await eventually(() => expect(busy.held).toHaveLength(2));
    taken = 0;
    await send(jobs(5));
    await eventually(() => expect(taken).toBeGreaterThanOrEqual(5));
    busy.held[1]();
    await eventually(() => expect(busy.done).toEqual(numbers(5)));
    expect(dead).toEqual([]);
  });

  it("spends one of a quorum queue's deliveries, however long it stays busy", async () => {
    const { send, dead } = await makeQueue('patient', quorum(1));
    const counts: unknown[] = [];
    const { held, done } = await startBusy('patient', {
      authorize: ({ headers }) => counts.push(headers['x-delivery-count']),
    });
    await send(jobs(3));
    await eventually(() => expect(counts).toContain('1'));
    // Long enough to give a message back twice more.
    await sleep(2500);
    held[0]();
    await eventually(() => expect(sorted(done)).toEqual(numbers(3)));
    expect(dead).toEqual([]);
  });

  it('answers a call with -32009, but keeps a batch whose notification would be lost', async () => {
    let taken = 0;
    const { held, done } = await startBusy('mixed', { authorize: () => ++taken });
    const client = clientFor('mixed');
    expect((await failureOf(client.call('job', [0]))).code).toBe(-32009);
    const batch = client.batch([
      { method: 'job', params: [1], notify: true },
      { method: 'job', params: [2] },
    ]);
    await eventually(() => expect(taken).toBeGreaterThan(1));
    held[0]();
    expect(outcomes(await batch)).toEqual([undefined, -32009]);
    expect(done).toEqual([1]);
  });

  it('dead-letters a batch that ran in part, and runs none of it twice', async () => {
    const { send, dead } = await makeQueue('part');
    const { done, log } = await start('part', { limits: { maxCallsInFlight: 2 } });
    await send([jobs(5)]);
    await eventually(() => expect(dead).toEqual([jobs(5)]));
    expect(done).toEqual([0, 1]);
    expect(log.warnings).toContainEqual(
      expect.stringContaining('3 of its 5 requests failed. The first: job got -32009'),
    );
  });

  it('leaves what waits in the queue when it closes', async () => {
    const { send, state } = await makeQueue('left');
    const { app } = await start('left', { limits: { maxCallsInFlight: 1, shutdownGrace: 10 } });
    await send([notification('hold'), ...jobs(5)]);
    await eventually(async () => expect((await state()).messageCount).toBe(0));
    await app.close();
    await eventually(async () => expect((await state()).messageCount).toBe(6));
  });
});

describe('an AMQP worker', () => {
  it('dead-letters and logs what is unknown, invalid or failed, unless a reply tells of it', async () => {
    const { send, dead } = await makeQueue('bad');
    const { log, done } = await start('bad', {}, { prefetch: 1 });
    await send([request('fail', [1])], { replyTo: 'nobody' });
    await send([notification('nope')], { replyTo: 'nobody' });
    const bad = [
      notification('job', ['x']),
      notification('fail', [-32009]),
      request('fail', [1]),
      { method: 1 },
      [],
      [jobs(1)[0], 1],
    ];
    await send(bad);
    await eventually(() => expect(dead).toEqual([notification('nope'), ...bad]));
    expect(
      log.warnings.flatMap((line) => /^Dropped a message from the queue "bad": (.*)/.exec(line)?.[1] ?? []),
    ).toEqual([
      'nope got -32601 (Method not found)',
      'job got -32602 (Invalid params)',
      'fail got -32009 (No)',
      'fail got 1 (No)',
      ...Array(3).fill('it holds an invalid request'),
    ]);
    expect(done).toEqual([0]);
  });

  it.each([1, 2])('loses only the message that crashes it to a delivery limit, as one of %i', async (count) => {
    const queue = `crash${count}`;
    const { send, dead } = await makeQueue(queue, quorum(3));
    const workers: Awaited<ReturnType<typeof startWorker>>[] = [];
    const launch = async () => {
      const worker = await startWorker({ name: 'a', amqp: { url: rabbit.url, queue } });
      workers.push(worker);
      return worker;
    };
    const running = await Promise.all(numbers(count).map(launch));
    const names = numbers(50).map(String);
    await send(names.toSpliced(5, 0, 'poison').map((name) => notification('job', [name])));
    const finished = () => new Set(workers.flatMap(({ output }) => output().match(/(?<=done )\d+/g) ?? []));
    await eventually(async () => {
      for (const [index, { child }] of running.entries()) if (child.signalCode) running[index] = await launch();
      expect(finished().size + dead.length).toBeGreaterThanOrEqual(51);
    });
    expect(dead).toEqual([notification('job', ['poison'])]);
    expect(finished()).toEqual(new Set(names));
  });

  it('works off a backlog with its whole prefetch, and no more', async () => {
    const { send, state } = await makeQueue('backlog');
    await send(Array(10).fill(notification('hold')));
    const { held } = await start('backlog', { limits: { shutdownGrace: 10 } }, { prefetch: 4 });
    await eventually(async () => expect(await state()).toMatchObject({ consumerCount: 1, messageCount: 5 }));
    await eventually(() => expect(held).toHaveLength(4));
  });

  it('goes on acknowledging while a memory alarm blocks its replies', async () => {
    const { send, state } = await makeQueue('alarm');
    const reply = clientFor('alarm').call('job', [-1]);
    await eventually(async () => expect((await state()).messageCount).toBe(1));
    await send(jobs(20));
    await rabbit.control('set_vm_memory_high_watermark', '0');
    try {
      const { done, log } = await start('alarm', {}, { prefetch: 2 });
      await eventually(() => expect(done).toEqual([-1, ...numbers(20)]));
      expect(log.warnings).toContainEqual(expect.stringContaining('takes no replies for now: low on memory'));
    } finally {
      await rabbit.control('set_vm_memory_high_watermark', '0.4');
    }
    expect(await reply).toBe(-1);
  });

  it('serves on amqplib 0.10, also after it has lost its queue', async () => {
    const worker = await startWorker({ name: 'old', amqplib: 'amqplib-0.10', amqp: { url: rabbit.url, queue: 'old' } });
    const client = clientFor('old');
    expect(await client.call('work', ['nobody'])).toBe('old');
    const connection = await connect(rabbit.url);
    onTestFinished(() => connection.close());
    await (await connection.createChannel()).deleteQueue('old');
    await eventually(() => expect(worker.output()).toMatch(/the queue was deleted[^]*Serving .* again/));
    expect(await client.call('work', ['nobody'])).toBe('old');
    worker.child.kill('SIGTERM');
    expect(await worker.exited).toEqual([0, null]);
  });
});

describe("a job that outlasts the broker's consumer timeout", () => {
  const TIMEOUT = 3000;
  const setTimes = (timeout: number, tick: number) =>
    rabbit.control(
      'eval',
      `application:set_env([{rabbit, [{consumer_timeout, ${timeout}}, {channel_tick_interval, ${tick}}]}]).`,
    );
  beforeAll(() => setTimes(TIMEOUT, 200).then(() => {}));
  afterAll(() => setTimes(1_800_000, 60_000));

  it('runs once under consumerTimeout', async () => {
    const { send, state } = await makeQueue('long');
    const { held, log, app } = await start('long', {}, { consumerTimeout: TIMEOUT / 2 });
    await send([notification('hold')]);
    await sleep(TIMEOUT + 1000);
    expect(held).toHaveLength(1);
    held[0]();
    await app.close();
    expect(log.warnings).toEqual([expect.stringMatching(/^Acknowledged a message .* still running/)]);
    expect((await state()).messageCount).toBe(0);
  });

  it('teaches the worker that timeout, so that it does not come back for ever', async () => {
    const { send } = await makeQueue('longer');
    const { held, log } = await start('longer');
    await send([notification('hold')]);
    await eventually(() => expect(log.warnings).toContainEqual(expect.stringContaining('Acknowledged a message')));
    expect(log.warnings).toContainEqual(expect.stringContaining(`Pass consumerTimeout: ${TIMEOUT} to amqp()`));
    expect(held).toHaveLength(2);
  });
});
