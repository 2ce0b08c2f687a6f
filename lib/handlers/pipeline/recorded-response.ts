import { isRecord } from '../../protocol/messages.js';

/** Keeps the status and the body that are written to it, in any of the ways of Node, Express and Fastify. */
export class RecordedResponse {
  statusCode = 200;
  headersSent = false;
  written: unknown = undefined;
  private partial = '';

  constructor(private readonly onEnd: () => void) {}

  get sent(): boolean {
    return this.headersSent;
  }

  get writableEnded(): boolean {
    return this.headersSent;
  }

  get finished(): boolean {
    return this.headersSent;
  }

  get writableFinished(): boolean {
    return this.headersSent;
  }

  status(status: number): this {
    this.statusCode = status;
    return this;
  }

  code(status: number): this {
    return this.status(status);
  }

  writeHead(this: this & { setHeader(name: string, value: unknown): void }, status: number, ...rest: unknown[]): this {
    for (const [name, value] of Object.entries(rest.find(isRecord) ?? {})) this.setHeader(name, value);
    return this.status(status);
  }

  json(body?: unknown): this {
    if (this.headersSent) return this;
    this.headersSent = true;
    this.written = body;
    this.onEnd();
    return this;
  }

  jsonp(body?: unknown): this {
    return this.json(body);
  }

  send(body?: unknown): this {
    // Fastify would send a generic body for an error, never the error's own members.
    if (body instanceof Error) return this.json();
    return typeof body === 'string' || Buffer.isBuffer(body) ? this.end(body) : this.json(body);
  }

  write(chunk: unknown): boolean {
    if (typeof chunk === 'string' || Buffer.isBuffer(chunk)) this.partial += chunk.toString();
    return true;
  }

  end(chunk?: unknown): this {
    this.write(chunk);
    const text = this.partial;
    this.partial = '';
    try {
      return this.json(JSON.parse(text));
    } catch {
      return this.json(text || undefined);
    }
  }

  sendStatus(status: number): this {
    return this.status(status).json();
  }

  redirect(...args: unknown[]): this {
    const status = args.find((arg) => typeof arg === 'number') ?? 302;
    return this.status(status).json({ location: args.find((arg) => typeof arg === 'string') });
  }
}
