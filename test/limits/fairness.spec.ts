import { RpcHandler, RpcMethod } from 'nestjs-jsonrpc';
import { expect, it } from 'vitest';
import { until } from '../connections/peers.js';
import { request } from '../support/apps.js';
import { startOnAll, writeRaw } from './wires.js';

@RpcHandler()
class MarksRpc {
  readonly marks: string[] = [];
  onFirst = () => {};

  @RpcMethod()
  mark(name: string) {
    if (this.marks.push(name) === 1) this.onFirst();
  }
}

/** The flood is under 64 KiB, so the server gets it in one read and must choose to break off. */
const BROKEN = 8000;

const line = (text: string) => Buffer.from(`${text}\n`);
const shortFrame = (text: string) => Buffer.from([0x81, 0x80 | text.length, 0, 0, 0, 0, ...Buffer.from(text)]);

it.each([
  ['tcp', line],
  ['websocket', shortFrame],
] as const)('serves another caller in the middle of a flood of broken messages on %s', async (transport, frame) => {
  const { app, connect } = await startOnAll({ providers: [MarksRpc] });
  const rpc = app.app.get(MarksRpc);
  const [flooder, other] = [await connect(transport), await connect(transport)];
  rpc.onFirst = () => other.send(request('mark', ['other']));
  const mark = (name: string) => JSON.stringify(request('mark', [name], name));
  await writeRaw(flooder, Buffer.concat([mark('start'), ...Array(BROKEN).fill('{'), mark('end')].map(frame)));

  await until(() => expect(flooder.inbox).toHaveLength(BROKEN + 2));
  expect(rpc.marks).toEqual(['start', 'other', 'end']);
  expect(flooder.inbox.filter((reply) => reply.includes('-32700'))).toHaveLength(BROKEN);
});
