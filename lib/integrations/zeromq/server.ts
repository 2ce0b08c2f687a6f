import { setTimeout as sleep } from 'node:timers/promises';
import type { Router } from 'zeromq';
import { logServing } from '../../dispatch/authorize.js';
import type { AttachedTransport, Endpoint, RpcTransport } from '../../dispatch/endpoint.js';
import { logFailure } from '../../dispatch/log.js';
import { messageOf } from '../../protocol/errors.js';
import { frameCap } from '../../protocol/framing.js';
import { checkOptions, isObject, isText, type OptionRules } from '../../runtime/option-rules.js';
import { loadPeer } from '../../runtime/optional-peer.js';
import { mayRunNow, takeTurn } from '../../runtime/turns.js';
import { ZeromqCaller } from './zeromq-caller.js';

/** Options of `zeromq`. */
export interface RpcZeromqOptions {
  /** Where to bind, such as `tcp://127.0.0.1:5555` or `ipc:///run/app.sock`. */
  address: string;
  /** Options of the `zeromq` package's socket, such as the keys for CURVE. */
  socket?: Readonly<Record<string, string | number | boolean>>;
}

const RULES: OptionRules<RpcZeromqOptions> = { address: isText, socket: isObject };

/** How long the last replies get to leave. */
const LINGER = 1000;

/** Serves the endpoint's methods on a ZeroMQ ROUTER socket, to REQ and DEALER callers. Needs the package `zeromq`. */
export function zeromq(options: RpcZeromqOptions): RpcTransport {
  checkOptions('zeromq()', options, RULES);
  if (!options.address) throw new TypeError("zeromq() needs an address: zeromq({ address: 'tcp://127.0.0.1:5555' }).");
  return {
    name: 'zeromq',
    async attach(endpoint) {
      const { Router } = await loadPeer('zeromq', 'zeromq()', () => import('zeromq'));
      const { maxRequestBytes } = endpoint.limits;
      const socket = new Router({
        linger: LINGER,
        // ZeroMQ would read ahead a thousand messages of each caller, whatever their size.
        receiveHighWaterMark: 8,
        maxMessageSize: Number.isFinite(maxRequestBytes) ? frameCap(maxRequestBytes) : -1,
        // Setting a domain turns off ZMTP 1.0, which has no greeting, so that a web page's POST could pass for it.
        zapDomain: 'json-rpc',
        ...options.socket,
        // Together these make a send fail at once for a caller that reads too slowly, where it would drop the reply.
        mandatory: true,
        sendTimeout: 0,
      });
      return new ZeromqListener(endpoint, socket, options.address);
    },
  };
}

class ZeromqListener implements AttachedTransport {
  /** The callers with unanswered requests, by routing id. A ROUTER is not told when callers connect or leave. */
  private readonly callers = new Map<string, ZeromqCaller>();

  constructor(
    private readonly endpoint: Endpoint,
    private readonly socket: Router,
    private readonly address: string,
  ) {}

  async listen(): Promise<void> {
    const { socket, address } = this;
    const { log } = this.endpoint;
    await socket.bind(address).catch((cause: unknown) => {
      const fix = 'Stop what uses it, or choose another address.';
      throw new Error(`zeromq() cannot bind to ${address}: ${messageOf(cause)}. ${fix}`, { cause });
    });
    logServing(log, `ZeroMQ at ${socket.lastEndpoint}`, undefined);
    this.receive().catch((error: unknown) => logFailure(log, 'zeromq() stopped receiving', error));
  }

  async close(): Promise<void> {
    const deadline = performance.now() + LINGER;
    while ([...this.callers.values()].some((caller) => caller.hasUnsent) && performance.now() < deadline)
      await sleep(10);
    this.socket.close();
  }

  private async receive(): Promise<void> {
    for await (const envelope of this.socket) {
      const body = envelope.pop()!;
      // Meanwhile nothing more is read, so the socket's own queues hold the callers back.
      if (!mayRunNow(body.length)) await takeTurn();
      const id = envelope[0].toString('latin1');
      let caller = this.callers.get(id);
      if (!caller)
        this.callers.set(id, (caller = new ZeromqCaller(this.endpoint, this.socket, () => this.callers.delete(id))));
      void caller.receive(envelope, body);
    }
  }
}
