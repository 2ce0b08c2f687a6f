import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { call, post, type Reply, report, SoakServer } from './soak-server.js';

const WARM_UP = 100_000;
const TOTAL = 1_000_000;

interface Planned {
  id: number;
  request: object;
  /** The error's code, where the result is not the id. */
  code?: number;
}

/** Each call has its own id, which is also its param and its result, so a reply that went astray shows. */
class Traffic {
  sent = 0;
  lost = 0;
  crossed = 0;
  aborted = 0;
  dropped = 0;
  private seed = 1;

  constructor(private readonly server: SoakServer) {}

  async run(until: number): Promise<void> {
    const workers = Array.from({ length: 24 }, async (_, index) => {
      while (this.sent < until) await (index < 20 ? this.overHttp() : this.overWebSocket());
    });
    await Promise.all(workers);
  }

  private random(below: number): number {
    this.seed = (this.seed * 48_271) % 2_147_483_647;
    return this.seed % below;
  }

  private plan(): Planned {
    const id = ++this.sent;
    const kind = this.random(100);
    if (kind < 50) return { id, request: call(id, 'plain', id) };
    if (kind < 65) return { id, request: call(id, 'slow', id, this.random(5)) };
    if (kind < 80) return { id, request: call(id, 'guarded', id) };
    if (kind < 92) return { id, request: call(id, 'dto', { token: id, note: 'é' }) };
    if (kind < 94) return { id, request: call(id, 'dto', { token: 'none' }), code: -32602 };
    if (kind < 96) return { id, request: call(id, `unknown${id}`), code: -32601 };
    if (kind < 98) return { id, request: { id, method: 5 }, code: -32600 };
    return { id, request: call(id, 'crash', id), code: -32603 };
  }

  private compare(planned: readonly Planned[], replies: readonly Reply[]): void {
    const byId = new Map(replies.map((reply) => [reply.id, reply]));
    for (const { id, code } of planned) {
      const reply = byId.get(id);
      if (!reply) this.lost++;
      else if (code === undefined ? reply.result !== id : reply.error?.code !== code) this.crossed++;
    }
    this.crossed += Math.max(0, replies.length - planned.length);
  }

  private async overHttp(): Promise<void> {
    const { port } = this.server;
    const kind = this.random(100);
    if (kind === 0) {
      this.aborted++;
      const id = ++this.sent;
      await post(port, call(id, 'slow', id, 60_000), { signal: AbortSignal.timeout(20) }).catch(() => {});
      return;
    }
    if (kind === 1) {
      if (!(await post(port, '{"jsonrpc":"2.0","id":')).includes('-32700')) this.crossed++;
      return;
    }
    const planned = Array.from({ length: kind < 70 ? 1 : 2 + this.random(20) }, () => this.plan());
    const body =
      planned.length === 1 ? planned[0].request : [...planned.map(({ request }) => request), call(undefined, 'tick')];
    const text = await post(port, body).catch(() => '[]');
    this.compare(planned, [JSON.parse(text) as Reply].flat());
  }

  /** One connection's life: a subscription, bursts of calls with a cancelled one in each, and often a sudden end. */
  private async overWebSocket(): Promise<void> {
    const socket = await this.server.connect();
    const send = (message: object | string): void =>
      socket.send(typeof message === 'string' ? message : JSON.stringify(message));
    const replies: Reply[] = [];
    socket.on('message', (bytes: Buffer) => {
      const message = JSON.parse(bytes.toString()) as Reply;
      if (message.id) replies.push(message);
      socket.emit('progress');
    });
    send(call(0, 'watch'));
    for (let burst = 0; burst < 5; burst++) {
      const id = ++this.sent;
      const planned = [
        { id, request: call(id, 'slow', id, 60_000), code: -32800 },
        ...Array.from({ length: 60 }, () => this.plan()),
      ];
      for (const { request } of planned) send(request);
      send('{"broken');
      send({ jsonrpc: '2.0', method: '$/cancelRequest', params: { id } });
      this.aborted++;
      const signal = AbortSignal.timeout(30_000);
      while (replies.length < planned.length && !signal.aborted)
        await once(socket, 'progress', { signal }).catch(() => {});
      this.compare(planned, replies.splice(0));
    }
    if (this.random(2) === 0) return socket.close();
    this.dropped++;
    const id = ++this.sent;
    send(call(id, 'slow', id, 60_000));
    socket.terminate();
  }
}

export async function mixedCalls(): Promise<void> {
  const server = await SoakServer.start();
  const traffic = new Traffic(server);
  const after = async (count: number): ReturnType<SoakServer['state']> => {
    await traffic.run(count);
    await sleep(1000);
    return server.state();
  };
  const [warm, last] = [await after(WARM_UP), await after(WARM_UP + TOTAL)];
  const { sent, lost, crossed, aborted, dropped } = traffic;
  const megabytes = (bytes: number): string => `${(bytes / 1e6).toFixed(1)} MB`;
  report(
    lost + crossed === 0,
    `${sent} calls, ${aborted} aborted, ${dropped} sockets dropped: ${lost} replies lost, ${crossed} crossed`,
  );
  report(
    last.heap <= warm.heap * 1.1,
    `heap ${megabytes(warm.heap)} after warm-up, ${megabytes(last.heap)} at the end`,
  );
  report(
    last.calls + last.connections + last.subscriptions === 0,
    `left over: ${last.calls} calls, ${last.connections} connections, ${last.subscriptions} subscriptions`,
  );
  await server.close();
}
