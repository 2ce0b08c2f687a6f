import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { Program } from '../processes.js';
import { type Address, headOf, RawCaller, type Wire, WIRES } from './crowd-peers.js';
import { call, report } from './soak-server.js';

const MiB = 2 ** 20;
const MAX_RESIDENT = 512 * MiB;
const MAX_WAIT = 2000;
const CODES = ['result', '-32007', '-32008', '-32009', '-32602'];

type Join = (count: number) => Promise<RawCaller[]>;
/** Sends a crowd's traffic, and gives the outcomes of the calls that are read. */
type Crowd = (join: Join, wire: Wire) => Promise<string[]>;

const bytesOf = (message: unknown): Buffer => Buffer.from(JSON.stringify(message));
const times = <T>(count: number, make: (index: number) => T): T[] =>
  Array.from({ length: count }, (_, index) => make(index));
const empties = (count: number): object[] => Array<object>(count).fill({});

function each(callers: RawCaller[], body: Buffer, isGzip = false): Promise<string[]> {
  return Promise.all(callers.map((caller) => (caller.send(body, { isGzip }), caller.outcome())));
}

/** So many callers send one message each. Over HTTP it is compressed where `compress` says so. */
function all(count: number, message: () => unknown, compress = false): Crowd {
  return async (join, wire) => {
    const isGzip = compress && wire === 'http';
    return each(await join(count), isGzip ? gzipSync(bytesOf(message())) : bytesOf(message()), isGzip);
  };
}

/** A large call and a large result must both get through again, once those who hog the room have been dropped. */
async function afterwards(join: Join): Promise<string[]> {
  await sleep(6000);
  const outcomes = await each(await join(1), bytesOf(call(1, 'store', 'x'.repeat(MiB))));
  outcomes.push(...(await each(await join(1), bytesOf(call(1, 'read', 10 * MiB)))));
  return outcomes.map((outcome) => (outcome === 'result' ? outcome : `still ${outcome}`));
}

const CROWDS: [what: string, crowd: Crowd, wires?: readonly Wire[]][] = [
  ['30 send 1.7 million empty objects', all(30, () => call(1, 'store', empties(1_700_000)), true)],
  [
    '20 send 370,000 objects with names of their own',
    all(
      20,
      () =>
        call(
          1,
          'store',
          times(370_000, (index) => ({ [`k${index}`]: 0 })),
        ),
      true,
    ),
  ],
  ['200 send a text of 5 MB', all(200, () => call(1, 'store', 'x'.repeat(5e6)))],
  ['1,000 send 60 kB of empty objects', all(1000, () => call(1, 'store', empties(20_000)))],
  ...['order', 'piped', 'parsed'].map((method): [string, Crowd] => [
    `20 send a million invalid DTOs (${method})`,
    all(20, () => call(1, method, { lines: empties(1_000_000) }), true),
  ]),
  ...['order', 'piped'].flatMap((method) =>
    [60_000, 1_700_000].map((count): [string, Crowd] => [
      `8 send ${count.toLocaleString('en')} valid DTOs (${method})`,
      all(8, () => call(1, method, { notes: empties(count) }), true),
    ]),
  ),
  [
    '4 send a batch with 1,500 invalid DTOs in each call',
    all(4, () => times(1000, (id) => call(id, 'piped', { lines: empties(1500) })), true),
  ],
  ['300 ask for a result of 20 MiB', all(300, () => call(1, 'read', 20 * MiB))],
  ['30 send a batch that asks for 1,000 MiB', all(30, () => times(1000, (id) => call(id, 'read', MiB)))],
  [
    '500 stall after 4 MiB of a message',
    async (join) => {
      const body = Buffer.alloc(5e6, ' ');
      for (const caller of await join(500)) caller.send(body, { sent: 4 * MiB });
      return afterwards(join);
    },
  ],
  [
    '100 ask for 40 results of 1 MiB, and read none',
    async (join) => {
      const body = bytesOf(call(1, 'read', MiB));
      for (const caller of await join(100)) times(40, () => caller.send(body));
      return afterwards(join);
    },
  ],
  [
    '25 send 1,000 notifications that wait behind an interceptor',
    async (join, wire) => {
      const body = bytesOf({ jsonrpc: '2.0', method: 'linger' });
      const sendAll = async (caller: RawCaller): Promise<void> => {
        for (let count = 0; count < 1000; count++) await (wire === 'http' ? each([caller], body) : caller.send(body));
      };
      await Promise.all((await join(25)).map(sendAll));
      await sleep(3000);
      return [];
    },
  ],
  [
    '100 send 100,000 broken messages',
    async (join, wire) => {
      const one = Buffer.concat([headOf(wire, 1), Buffer.from(wire === 'tcp' ? 'x\n' : 'x')]);
      const flood = Buffer.concat(Array<Buffer>(100_000).fill(one));
      for (const { socket } of await join(100)) socket.resume().write(flood);
      await sleep(4000);
      return [];
    },
    ['websocket', 'tcp'],
  ],
  [
    '200 open 1,000 subscriptions, and read no event',
    async (join) => {
      const callers = await join(200);
      await each(callers, bytesOf(times(1000, (id) => call(id, 'watch'))));
      const [publisher] = await join(1);
      for (let count = 0; count < 10; count++) await each([publisher], bytesOf(call(1, 'tick', 10_000)));
      return afterwards(join);
    },
    ['websocket', 'tcp'],
  ],
  ...[
    [9000, 0],
    [300, 100_000],
  ].map(([count, objects]): [string, Crowd, Wire[]] => [
    `${count} open an event stream with ${objects} objects as params, and read no event`,
    async (join) => {
      const body = bytesOf(call(1, 'watch', empties(objects)));
      for (let index = 0; index < count; index++) (await join(1))[0].send(body, { isStream: true });
      const [publisher] = await join(1);
      for (let event = 0; event < 10; event++) await each([publisher], bytesOf(call(1, 'tick', 10_000)));
      return afterwards(join);
    },
    ['http'],
  ]),
];

/** With default options and 256 MB of heap, no crowd may end the server, swell it past 512 MB, or hold up a small call. */
export async function crowds(): Promise<void> {
  const only = new RegExp(process.env.CROWD ?? '');
  for (const wire of WIRES) {
    let [peak, worst] = [0, 0];
    for (const [what, crowd, wires = WIRES] of CROWDS) {
      if (!wires.includes(wire) || !only.test(`${wire}: ${what}`)) continue;
      const { resident, wait, outcomes } = await send(crowd, wire);
      const tally = [...new Set(outcomes)].map(
        (outcome) => `${outcomes.filter((other) => other === outcome).length} ${outcome}`,
      );
      const holds =
        resident <= MAX_RESIDENT && Number(wait) <= MAX_WAIT && outcomes.every((outcome) => CODES.includes(outcome));
      report(holds, `${wire}: ${what}: ${Math.round(resident / MiB)} MB, bystander ${wait} ms; ${tally.join(', ')}`);
      [peak, worst] = [Math.max(peak, resident), Math.max(worst, Number(wait))];
    }
    console.log(`     ${wire}: peak ${Math.round(peak / MiB)} MB resident, the bystander's worst wait ${worst} ms`);
  }
}

async function send(crowd: Crowd, wire: Wire): Promise<{ resident: number; wait: string; outcomes: string[] }> {
  const socketPath = join(tmpdir(), `crowd-${process.pid}.sock`);
  const server = Program.node('soak/crowd-server.js', [socketPath], undefined, ['--max-old-space-size=256']);
  const address: Address = { port: Number(await server.line()), socketPath };
  const bystander = Program.node('soak/bystander.js', [wire, address.port, socketPath]);
  await bystander.line();
  const joined: RawCaller[] = [];
  const joinSome: Join = async (count) => {
    for (let index = 0; index < count; index++) joined.push(await RawCaller.connect(wire, address));
    return joined.slice(-count);
  };
  const outcomes = await crowd(joinSome, wire).catch((error: unknown) => [String(error)]);
  const wait = await bystander.ask('worst');
  const resident =
    server.child.exitCode === null && server.child.signalCode === null ? Number(await server.ask('peak')) : Infinity;
  for (const { socket } of joined) socket.destroy();
  await Promise.all([server.stop(), bystander.stop()]);
  return { resident, wait, outcomes };
}
