import { setTimeout as sleep } from 'node:timers/promises';
import type { Router } from 'zeromq';
import type { AttachedTransport, Endpoint, RpcTransport } from '../../dispatch/endpoint.js';
import { logFailure } from '../../dispatch/log.js';
import { logServing } from '../../dispatch/request.js';
import { messageOf } from '../../protocol/errors.js';
import { checkOptions, isObject, isText, type OptionRules } from '../../runtime/option-rules.js';
import { loadPeer } from '../../runtime/optional-peer.js';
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
      const { maxRequestBytes } = endpoint.dispatcher.limits;
      const socket = new Router({
        linger: LINGER,
        // A message a little over the limit is read and refused alone. Beyond that, ZeroMQ drops the connection.
        maxMessageSize: Number.isFinite(maxRequestBytes) ? Math.max(maxRequestBytes * 2, 2 ** 20) : -1,
        // With a domain, ZeroMQ refuses its first protocol, which has no greeting: a web page's POST could pass for it.
        zapDomain: 'json-rpc',
        ...options.socket,
        // Together these make a send fail at once for a peer that reads too slowly, where it would drop the reply.
        mandatory: true,
        sendTimeout: 0,
      });
      return new ZeromqListener(endpoint, socket, options.address);
    },
  };
}

class ZeromqListener implements AttachedTransport {
  /** Those with work in hand, by their routing id. A ROUTER is not told who comes and goes. */
  private readonly peers = new Map<string, ZeromqCaller>();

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
    const deadline = Date.now() + LINGER;
    while ([...this.peers.values()].some((peer) => peer.hasUnsent) && Date.now() < deadline) await sleep(10);
    this.socket.close();
  }

  private async receive(): Promise<void> {
    for await (const envelope of this.socket) {
      const body = envelope.pop()!;
      const id = envelope[0].toString('latin1');
      let peer = this.peers.get(id);
      if (!peer) this.peers.set(id, (peer = new ZeromqCaller(this.endpoint, this.socket, () => this.peers.delete(id))));
      void peer.receive(envelope, body);
    }
  }
}
