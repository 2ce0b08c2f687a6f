import { isRecord } from '../../protocol/messages.js';

/** Stands in for the real response where the transport has none. Its headers can be read back, and go nowhere. */
export class DetachedResponse {
  private readonly values = new Map<string, unknown>();
  private readonly start = performance.now();

  /** `request` is the caller's. On Express it leads to the app, and to the `locals` that middleware has set. */
  constructor(
    private readonly request: { app?: unknown; res?: { locals?: unknown }; log?: unknown; server?: unknown },
  ) {}

  /** As on Fastify's reply. */
  get elapsedTime(): number {
    return performance.now() - this.start;
  }

  get app(): unknown {
    return this.request.app;
  }

  get locals(): unknown {
    return this.request.res?.locals;
  }

  get log(): unknown {
    return this.request.log;
  }

  get server(): unknown {
    return this.request.server;
  }

  /** Takes the arguments of any of the adapters' methods that write a header. */
  record(method: PropertyKey, name: unknown, value: unknown): void {
    if (method === 'removeHeader') this.values.delete(String(name).toLowerCase());
    if (!['setHeader', 'header', 'headers', 'set'].includes(method as string)) return;
    for (const [key, each] of isRecord(name) ? Object.entries(name) : [[String(name), value] as const]) {
      this.values.set(key.toLowerCase(), each);
    }
  }

  getHeader(name: string): unknown {
    return this.values.get(name.toLowerCase());
  }

  get(name: string): unknown {
    return this.getHeader(name);
  }

  hasHeader(name: string): boolean {
    return this.values.has(name.toLowerCase());
  }

  getHeaders(): object {
    return Object.fromEntries(this.values);
  }

  getHeaderNames(): string[] {
    return [...this.values.keys()];
  }
}
