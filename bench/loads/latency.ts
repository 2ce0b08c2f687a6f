import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { quantile } from '../statistics.js';
import type { HttpWork } from './http-work.js';
import type { Round } from './round.js';

export const RATE = 5000;

/** The 99th percentile in milliseconds at a fixed rate. Time counts from when a request was due, however late it left. */
export async function latency(port: number, work: string): Promise<Round> {
  const { path, body } = JSON.parse(work) as HttpWork;
  const text = JSON.stringify(body);
  const request = Buffer.from(
    `POST ${path} HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Type: application/json\r\nContent-Length: ${text.length}\r\n\r\n${text}`,
  );

  return async (seconds) => {
    const times: number[] = [];
    const dueOn = new Map<Socket, number>();
    const sockets = Array.from({ length: 32 }, () => connect({ port, host: '127.0.0.1', noDelay: true }));
    const free = [...sockets];
    for (const socket of sockets) {
      socket.on('data', (chunk: Buffer) => {
        if (!chunk.includes('"result":19')) throw new Error(`A wrong reply: ${chunk.toString()}`);
        times.push(performance.now() - dueOn.get(socket)!);
        free.push(socket);
      });
    }
    await Promise.all(sockets.map((socket) => once(socket, 'connect')));

    const [start, total] = [performance.now(), RATE * seconds];
    for (let sent = 0; times.length < total; await nextTurn()) {
      for (; sent < total && free.length > 0 && start + (sent * 1000) / RATE <= performance.now(); sent++) {
        const socket = free.shift()!;
        dueOn.set(socket, start + (sent * 1000) / RATE);
        socket.write(request);
      }
    }
    for (const socket of sockets) socket.destroy();
    return quantile(times, 0.99);
  };
}
