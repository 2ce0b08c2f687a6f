const NOON = '2030-01-02T12:00:00.000Z';

/** A method, its params, and the outcome: what the handler was given, or pointers to the params that are refused. */
const CALLS: [method: string, params: unknown, outcome: unknown][] = [
  ['orders.find', [{ customer: 'Ada', isAdmin: true }], "[ { customer: 'Ada' }, undefined, 10 ]"],
  ['orders.find', { filter: { customer: 'Ada' }, direction: 'asc', take: 2 }, "[ { customer: 'Ada' }, 'asc', 2 ]"],
  ['orders.find', { filter: { customer: 'A', status: 'lost' } }, ['/filter/customer', '/filter/status']],
  ['orders.find', [{ customer: 'Ada' }, 'up', 'two'], ['/1', '/2']],
  ['orders.find', [], ['/0']],
  ['orders.mark', ['paid'], "[ 'paid', undefined ]"],
  ['orders.mark', { status: 'open', priority: 1 }, "[ 'open', 1 ]"],
  ['orders.mark', ['Paid', 'High'], ['/0', '/1']],
  ['orders.since', [NOON, null], `[ ${NOON}, null ]`],
  ['orders.since', { from: NOON, until: NOON }, `[ ${NOON}, ${NOON} ]`],
  ['orders.since', [null, 'soon'], ['/0', '/1']],
  ['orders.create', [[{ sku: 'pen', count: 1, isAdmin: true }]], "[ [ { count: 1, sku: 'pen' } ], true ]"],
  ['orders.create', { lines: [{ sku: 'p', count: 0 }] }, ['/lines/0/sku', '/lines/0/count']],
  ['orders.create', [[null]], ['/0/0']],
  ['orders.add', [{ sku: 'pen', count: 1 }], "[ { count: 1, sku: 'pen' }, true ]"],
  ['orders.add', [{ sku: 'pen', count: 1.5 }], ['/0/count']],
  ['orders.ship', [{ city: 'Oslo', isAdmin: true }], "[ { city: 'Oslo' } ]"],
  ['orders.ship', { address: { floor: 'top' } }, ['/address/city', '/address/floor']],
  ['orders.amend', [1, null, null], '[ 1, null, null, undefined, undefined ]'],
  [
    'orders.amend',
    [1, 'paid', { sku: 'pen', count: 1 }, 'a', [1, 2]],
    "[ 1, 'paid', { count: 1, sku: 'pen' }, 'a', [ 1, 2 ] ]",
  ],
  ['orders.amend', ['one', 'lost', { sku: 'p', count: 1 }, {}, [1, 'b']], ['/0', '/1', '/2/sku', '/3', '/4/1']],
  ['orders.list', [{}], '[ { size: 20 }, true ]'],
  ['orders.tag', [1], '[ 1, [] ]'],
  ['orders.tag', [1, 'new', 'gift'], "[ 1, [ 'new', 'gift' ] ]"],
  ['orders.tag', { id: 1, tags: ['new'] }, "[ 1, [ 'new' ] ]"],
  ['orders.tag', [1, 'new', 2], ['/2']],
  ['orders.save', { item: { customer: 'Ada', status: 'paid' } }, "[ { customer: 'Ada', status: 'paid' } ]"],
  ['orders.save', [{ customer: 5 }], ['/0/customer']],
  ['admin.find', { filter: [1, 2] }, '[ [ 1, 2 ] ]'],
  ['admin.find', [[{ $gt: 0 }]], ['/0/0']],
  ['billing.charge', { cents: '41', at: NOON }, { at: NOON, cents: '42' }],
  ['billing.charge', ['4.5', NOON], ['/0']],
  ['checkout.pay', [], '[ { at: 1970-01-01T00:00:00.000Z, cents: 18446744073709551617n } ]'],
];

export const EXPECTED = CALLS.map(([method, params, outcome]) => ({ method, params, outcome }));

export async function outcomeOf(port: number, method: string, params: unknown): Promise<unknown> {
  const response = await fetch(`http://127.0.0.1:${port}/rpc`, {
    method: 'POST',
    headers: { 'content-type': 'application/json', connection: 'close' },
    body: JSON.stringify({ jsonrpc: '2.0', id: 1, method, params }),
  });
  const { result, error } = (await response.json()) as any;
  if (!error) return result;
  return error.code === -32602 ? error.data.errors.map(({ pointer }: any) => pointer) : error;
}

export interface Report {
  calls: typeof EXPECTED;
  description: unknown;
}

export async function reportOn(port: number): Promise<Report> {
  const calls: Report['calls'] = [];
  for (const [method, params] of CALLS) calls.push({ method, params, outcome: await outcomeOf(port, method, params) });
  return { calls, description: await outcomeOf(port, 'rpc.discover', []) };
}
