import type { AsyncResource } from 'node:async_hooks';
import { type IncomingMessage, STATUS_CODES } from 'node:http';
import { type RpcAuthorize, runAuthorize } from '../../dispatch/authorize.js';
import type { Endpoint, PassedUpgrade } from '../../dispatch/endpoint.js';
import { costOfConnection } from '../../dispatch/memory/message-cost.js';
import { completeRequest, type RpcIncomingRequest } from '../../dispatch/request.js';
import { deadlineError } from '../../dispatch/deadlines.js';
import { InternalError, RpcError } from '../../protocol/errors.js';
import { JSON_TYPE } from '../../protocol/messages.js';
import { TIMED_OUT, withTimeout } from '../../runtime/timers.js';

export interface HandshakeOptions {
  origins?: readonly (string | RegExp)[];
  middleware?: boolean;
  authorize?: RpcAuthorize;
}

/** An upgrade that becomes a connection. */
export interface AdmittedUpgrade {
  request: RpcIncomingRequest;
  /** The async context and the header lines that middleware has left. */
  context: AsyncResource | undefined;
  headers: string[];
}

/** Decides on each upgrade: by its origin, the limit on connections, the app's middleware and `authorize`, in that order. */
export class Handshakes {
  private readonly passMiddleware: ((upgrade: IncomingMessage) => Promise<PassedUpgrade | undefined>) | undefined;

  constructor(
    private readonly endpoint: Endpoint,
    private readonly path: string,
    private readonly options: HandshakeOptions,
  ) {
    this.passMiddleware = options.middleware ? endpoint.http!.upgradesThroughMiddleware(path) : undefined;
  }

  /** Resolves to `undefined` for an upgrade that has been answered with a refusal. */
  async decide(upgrade: IncomingMessage): Promise<AdmittedUpgrade | undefined> {
    const { http, connections } = this.endpoint;
    const { origin, host } = upgrade.headers;
    if (origin !== undefined && !this.allows(origin, host)) {
      return this.refuse(upgrade, new RpcError(403, 'This origin is not listed in webSocket({ origins })'));
    }

    let passed: PassedUpgrade | undefined;
    let admitted: AdmittedUpgrade | undefined;
    const decide = async (): Promise<RpcError | undefined> => {
      if (this.passMiddleware) {
        const outcome = await this.inTime(this.passMiddleware(upgrade));
        if (outcome === undefined || outcome instanceof RpcError) return outcome;
        passed = outcome;
      }
      const request = completeRequest(passed?.request ?? http!.adopt(upgrade, http!.resolve(this.path)));
      const authorize = (): Promise<RpcError | undefined> =>
        runAuthorize(this.options.authorize, request, this.endpoint);
      const denial = await (passed ? passed.context.runInAsyncScope(authorize) : authorize());
      if (denial) return denial;
      const accepting = passed;
      passed = undefined;
      const headers = accepting ? await this.inTime(accepting.accept()) : [];
      if (!Array.isArray(headers)) return headers ?? new InternalError();
      admitted = { request, context: accepting?.context, headers };
      return undefined;
    };
    const refusal = await connections.admit(upgrade.socket, decide, costOfConnection(upgrade.headers));
    return refusal ? this.refuse(upgrade, refusal, passed) : admitted;
  }

  private async inTime<Value>(step: Promise<Value>): Promise<Value | RpcError> {
    const { limits, log } = this.endpoint;
    const outcome = await withTimeout(step, limits.timeout);
    if (outcome !== TIMED_OUT) return outcome;
    log.warn(
      `The middleware of a WebSocket upgrade did not end within ${limits.timeout} ms, so its caller was refused`,
    );
    return deadlineError();
  }

  /** A browser sends its cookies with an upgrade to any site, and no CORS check applies. */
  private allows(origin: string, host: string | undefined): boolean {
    const isListed = this.options.origins?.some((allowed) =>
      typeof allowed === 'string' ? allowed === '*' || sameOrigin(allowed, origin) : origin.search(allowed) >= 0,
    );
    // Behind a proxy that ends TLS, the scheme is not known here.
    return isListed || (/^https?:/.test(origin) && sameOrigin(`${origin.split(':')[0]}://${host}`, origin));
  }

  /** While middleware waits for the response, the refusal goes through it. */
  private refuse({ socket }: IncomingMessage, error: RpcError, passed?: PassedUpgrade): undefined {
    const status = error.code === 401 || error.code === 403 ? error.code : 503;
    const body = this.endpoint.writer.refusal(error);
    if (passed) {
      passed.refuse({ status, type: JSON_TYPE, body });
    } else if (socket.writable) {
      const headers = `Connection: close\r\nContent-Type: application/json\r\nContent-Length: ${Buffer.byteLength(body)}`;
      socket.end(`HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\n${headers}\r\n\r\n${body}`, () => socket.destroy());
    }
    return undefined;
  }
}

function sameOrigin(first: string, second: string): boolean {
  if (!URL.canParse(first) || !URL.canParse(second)) return false;
  const [one, other] = [new URL(first), new URL(second)];
  return one.protocol === other.protocol && one.host === other.host;
}
