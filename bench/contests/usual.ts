import type { HttpWork } from '../loads/http-work.js';
import { ROWS, USER } from '../payloads.js';
import { call, type Contest, type Entrant, result } from './contest.js';

const guarded = (path: string, body: unknown, expected: unknown): HttpWork => ({ path, body, expected, guarded: true });
const twenty = <Item>(item: (index: number) => Item): Item[] => Array.from({ length: 20 }, (_, index) => item(index));

const create = guarded('/rpc', call(1, 'create', [USER]), result(1, USER));
const search = guarded('/rpc', call(1, 'search', [USER]), result(1, ROWS));
const batch = guarded(
  '/rpc',
  twenty((id) => call(id, 'create', [USER])),
  twenty((id) => result(id, USER)),
);
const restCreate = guarded('/create', USER, USER);
const restSearch = guarded('/search', USER, ROWS);
const orpcCreate = guarded('/create', { json: USER }, { json: USER });
const trpcCreate = guarded('/create', USER, { result: { data: USER } });
const trpcBatch = guarded(
  `/${twenty(() => 'create').join()}?batch=1`,
  Object.fromEntries(twenty((index) => [index, USER])),
  twenty(() => trpcCreate.expected),
);

/** A contest of our entrant against each of the others. */
function contest(
  id: string,
  title: string,
  ours: Entrant,
  peers: Record<string, Entrant>,
  more?: Partial<Contest>,
): Contest {
  const ratios = Object.keys(peers).map((peer): [string, string] => ['ours', peer]);
  return { id, title, unit: 'calls/s', entrants: { ours, ...peers }, ratios, ...more };
}

const wrk = (server: string, work: HttpWork): Entrant => ({ server, work });
const client = (server: string, detail: string): Entrant => ({ server, load: 'usualCalls', detail });

/** The app of `servers/usual/`, against its own REST route and against peers that do the same work. */
export const USUAL_CONTESTS: Contest[] = [
  contest('usual-express', 'One call on Express', wrk('usual-rpc:express', create), {
    'its REST route': wrk('usual-rest:express', restCreate),
  }),
  contest('usual-fastify', 'One call on Fastify', wrk('usual-rpc:fastify', create), {
    'its REST route': wrk('usual-rest:fastify', restCreate),
  }),
  contest('usual-node', 'One call on Node', wrk('usual-rpc:node', create), {
    'its REST route': wrk('usual-rest:node', restCreate),
    tRPC: wrk('trpc', trpcCreate),
    oRPC: wrk('orpc', orpcCreate),
    floor: wrk('echo', { ...create, guarded: false }),
  }),
  contest('usual-rows', 'A result of 100 rows on Node', wrk('usual-rpc:node', search), {
    'its REST route': wrk('usual-rest:node', restSearch),
  }),
  contest(
    'usual-batch',
    'A batch of 20 on Node',
    wrk('usual-rpc:node', batch),
    { tRPC: wrk('trpc', trpcBatch) },
    { unit: 'batches/s' },
  ),
  contest('usual-tcp', 'Client and server over TCP', client('usual-tcp', 'tcp'), {
    '@nestjs/microservices': client('microservice', 'microservice'),
  }),
  contest('usual-auto-batch', 'Batching client and server on Node', client('usual-rpc:node', 'autoBatch'), {
    "tRPC's httpBatchLink": client('trpc', 'httpBatchLink'),
  }),
  contest(
    'usual-types',
    'An interface checked by the types file',
    wrk('usual-types:node', create),
    { 'our method with a DTO': wrk('usual-rpc:node', create) },
    { usesTypesFile: true },
  ),
  contest(
    'usual-strip',
    '100 rows under stripResults',
    wrk('usual-strip:node', search),
    { 'ours with ClassSerializerInterceptor': wrk('usual-serializer:node', search) },
    { usesTypesFile: true },
  ),
];
