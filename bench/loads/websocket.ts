import { deepStrictEqual, match } from 'node:assert';
import { RawWebSocket, textFrame } from './raw-websocket.js';
import type { Round } from './round.js';

const IN_FLIGHT = 100;
const SUBSCRIBERS = 1000;

/** Calls a second, with a new call sent for each reply. */
export async function webSocketCalls(port: number): Promise<Round> {
  const peer = await RawWebSocket.open(port);
  deepStrictEqual(JSON.parse(await peer.call('subtract', [42, 23])), { jsonrpc: '2.0', id: 1, result: 19 });
  const frames = Array.from({ length: IN_FLIGHT }, (_, index) =>
    textFrame({ jsonrpc: '2.0', id: 100 + index, method: 'subtract', params: [42, 23] }),
  );
  const all = Buffer.concat(frames);
  // The ids have one length, so all right replies have one size, with a header of two bytes. An error has another.
  const replyBytes = 2 + JSON.stringify({ jsonrpc: '2.0', id: 100, result: 19 }).length;
  return (seconds) =>
    new Promise((resolve, reject) => {
      const [start, bytesBefore] = [performance.now(), peer.socket.bytesRead];
      let [sent, answered] = [IN_FLIGHT, 0];
      peer.onFrames = (count) => {
        answered += count;
        const elapsed = (performance.now() - start) / 1000;
        if (elapsed < seconds) {
          sent += count;
          peer.socket.write(all.subarray(0, count * frames[0].length));
        } else if (answered === sent) {
          if (peer.socket.bytesRead - bytesBefore === answered * replyBytes) resolve(answered / elapsed);
          else reject(new Error('Some replies were wrong under load'));
        }
      };
      peer.socket.write(all);
    });
}

/** Events a second. Each is published when the one before has reached every subscriber. */
export async function webSocketEvents(port: number, server: string): Promise<Round> {
  const subscribers: RawWebSocket[] = [];
  while (subscribers.length < SUBSCRIBERS) {
    const peer = await RawWebSocket.open(port);
    match(await (server === 'rpc-websockets' ? peer.call('rpc.on', ['prices']) : peer.call('prices', [])), /"result"/);
    subscribers.push(peer);
  }
  const publisher = await RawWebSocket.open(port);
  const fire = textFrame({ jsonrpc: '2.0', id: 1, method: 'fire', params: [1.08] });
  const first = Promise.all(subscribers.map((peer) => peer.nextText()));
  publisher.socket.write(fire);
  for (const text of await first) match(text, /\{"symbol":"EUR","price":1.08\}/);

  return (seconds) =>
    new Promise((resolve) => {
      const start = performance.now();
      let received = 0;
      const onFrames = (count: number): void => {
        if (count === 0 || (received += count) % SUBSCRIBERS !== 0) return;
        const elapsed = (performance.now() - start) / 1000;
        if (elapsed < seconds) publisher.socket.write(fire);
        else resolve(received / SUBSCRIBERS / elapsed);
      };
      for (const peer of subscribers) peer.onFrames = onFrames;
      publisher.socket.write(fire);
    });
}
