import { RpcClient } from 'nestjs-jsonrpc';
import { describe, expect, it, onTestFinished } from 'vitest';
import { startApp } from '../support/apps.js';
import { type Parcel, ParcelsApi, ParcelsRpc } from './format-1-app.js';
import { rpcTypes as types } from './format-1.js';

const parcel: Parcel = {
  id: 1,
  contact: null,
  state: 'packed',
  isFragile: true,
  sentAt: new Date(0),
  weight: 2n ** 64n,
  seal: Uint8Array.of(1, 255),
  tags: new Set(['a']),
  stops: new Map([['Oslo', new Date(5)]]),
  size: [1, 2],
  notes: { any: ['thing'] },
  labels: [{ text: 'up' }],
};

async function start() {
  const app = await startApp({ providers: [ParcelsRpc], rpc: { types, openRpc: true, stripResults: true } });
  const client = new RpcClient({ url: app.url, types });
  onTestFinished(() => client.close());
  return { app, parcels: client.proxy(ParcelsApi) };
}

describe('a committed types file of format 1', () => {
  it('gives the server and the client their values as typed', async () => {
    const { parcels } = await start();
    const sent = { ...parcel, inner: parcel };
    expect(await parcels.send(sent)).toEqual({ ...sent, weight: 2n ** 64n + 1n, sentAt: new Date(1) });
    expect(await parcels.find(new Date(7), 1, 2)).toEqual(new Date(7));
    expect(await parcels.find()).toBeUndefined();
  });

  it.each<[string, object]>([
    ['id', { id: 0 }],
    ['contact', { contact: 'nobody' }],
    ['state', { state: 'lost' }],
    ['tags', { tags: new Set('abc') }],
    ['size', { size: [1] }],
    ['labels/0/text', { labels: [{ text: 5 }] }],
  ])('has a wrong %s refused', async (path, wrong) => {
    const { parcels } = await start();
    await expect(parcels.send({ ...parcel, ...wrong })).rejects.toMatchObject({
      data: { errors: [{ pointer: `/0/${path}` }] },
    });
  });

  it('describes the methods', async () => {
    const { app } = await start();
    const { methods } = (await app.call('rpc.discover')).result;
    expect(methods).toContainEqual(expect.objectContaining({ name: 'parcels.send', summary: 'Sends a parcel.' }));
  });
});
