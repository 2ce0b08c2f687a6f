import { RATE } from '../loads/latency.js';
import type { HttpWork } from '../loads/http-work.js';
import { USER } from '../payloads.js';
import { call, type Contest, type Entrant, result } from './contest.js';

const ids = Array.from({ length: 100 }, (_, index) => index + 1);
const subtract = (id: number, method = 'subtract'): object => call(id, method, [42, 23]);

const one: HttpWork = { path: '/rpc', body: subtract(1), expected: result(1, 19) };
const oneAsync: HttpWork = { ...one, body: subtract(1, 'subtractAsync') };
const oneRest: HttpWork = { path: '/subtract', body: { minuend: 42, subtrahend: 23 }, expected: { result: 19 } };
const batch: HttpWork = {
  path: '/rpc',
  body: ids.map((id) => subtract(id)),
  expected: ids.map((id) => result(id, 19)),
};
const batchAsync: HttpWork = { ...batch, body: ids.map((id) => subtract(id, 'subtractAsync')) };
const dto: HttpWork = { path: '/rpc', body: call(1, 'create', [USER]), expected: result(1, USER), guarded: true };
const dtoRest: HttpWork = { path: '/create', body: USER, expected: USER, guarded: true };

const peers = (work: HttpWork, ...names: string[]): Record<string, Entrant> =>
  Object.fromEntries(names.map((server) => [server, { server, work }]));
const nest = (label: string, kind: string, work: HttpWork): Record<string, Entrant> => ({
  [label]: { server: `${kind}:node`, work },
  [`${label} on Express`]: { server: `${kind}:express`, work },
  [`${label} on Fastify`]: { server: `${kind}:fastify`, work },
});
const CLIENTS = ['jayson', 'json-rpc-2.0 on fetch', 'json-rpc-2.0 on node:http'];

/** Apps with no global enhancer and trivial methods, which show each library's overhead alone. */
export const OVERHEAD_CONTESTS: Contest[] = [
  {
    id: 'call',
    title: 'One call',
    unit: 'calls/s',
    entrants: {
      ...peers(one, 'floor', 'jayson', 'json-rpc-2.0'),
      ...nest('ours', 'rpc', one),
      ...nest('Nest REST', 'rest', oneRest),
    },
    ratios: [
      ['ours', 'floor'],
      ['ours', 'json-rpc-2.0'],
      ['ours', 'jayson'],
      ['ours', 'Nest REST'],
      ['ours on Express', 'Nest REST on Express'],
      ['ours on Fastify', 'Nest REST on Fastify'],
    ],
  },
  {
    id: 'batch',
    title: 'A batch of 100',
    unit: 'batches/s',
    entrants: { ...peers(batch, 'floor', 'jayson', 'json-rpc-2.0'), ...nest('ours', 'rpc', batch) },
    ratios: [
      ['ours', 'floor'],
      ['ours', 'json-rpc-2.0'],
      ['ours', 'jayson'],
      ['ours on Express', 'json-rpc-2.0'],
      ['ours on Fastify', 'json-rpc-2.0'],
    ],
  },
  {
    id: 'async-call',
    title: 'One call of an async method',
    unit: 'calls/s',
    entrants: { ...peers(oneAsync, 'json-rpc-2.0'), ours: { server: 'rpc:node', work: oneAsync } },
    ratios: [['ours', 'json-rpc-2.0']],
  },
  {
    id: 'async-batch',
    title: 'A batch of 100 async calls',
    unit: 'batches/s',
    entrants: { ...peers(batchAsync, 'json-rpc-2.0'), ours: { server: 'rpc:node', work: batchAsync } },
    ratios: [['ours', 'json-rpc-2.0']],
  },
  {
    id: 'dto',
    title: 'A guard and a nested DTO',
    unit: 'calls/s',
    entrants: { ...nest('ours', 'rpc', dto), ...nest('Nest REST', 'rest', dtoRest) },
    ratios: [
      ['ours', 'Nest REST'],
      ['ours on Express', 'Nest REST on Express'],
      ['ours on Fastify', 'Nest REST on Fastify'],
    ],
  },
  {
    id: 'websocket',
    title: 'WebSocket, 100 calls in flight',
    unit: 'calls/s',
    entrants: {
      ours: { server: 'ws:node', load: 'webSocketCalls' },
      'rpc-websockets': { server: 'rpc-websockets', load: 'webSocketCalls' },
    },
    ratios: [['ours', 'rpc-websockets']],
  },
  {
    id: 'events',
    title: 'An event to 1,000 subscribers',
    unit: 'events/s',
    entrants: {
      ours: { server: 'ws:node', load: 'webSocketEvents' },
      'rpc-websockets': { server: 'rpc-websockets', load: 'webSocketEvents', detail: 'rpc-websockets' },
    },
    ratios: [['ours', 'rpc-websockets']],
  },
  {
    id: 'client',
    title: 'HTTP client, 32 calls in flight',
    unit: 'calls/s',
    entrants: Object.fromEntries(
      ['ours', ...CLIENTS].map((detail) => [detail, { server: 'floor', load: 'clientCalls', detail }]),
    ),
    ratios: [['ours', CLIENTS]],
  },
  {
    id: 'latency',
    title: `p99 latency at ${RATE.toLocaleString('en')} calls/s`,
    unit: 'ms',
    isTime: true,
    entrants: {
      ours: { server: 'rpc:node', load: 'latency', detail: JSON.stringify(one) },
      'Nest REST': { server: 'rest:node', load: 'latency', detail: JSON.stringify(oneRest) },
    },
    ratios: [['ours', 'Nest REST']],
  },
];
