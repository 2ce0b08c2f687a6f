import { RpcTransportError } from '../../protocol/errors.js';
import { EVENT_STREAM_TYPE } from '../../protocol/event-stream.js';
import { MAX_RESPONSE_BYTES, type RpcClientOptions } from '../options.js';
import type { HttpSender } from '../platform.js';
import { serverName } from '../transport/address.js';
import { ResponseReader } from '../transport/response-reader.js';
import { networkError } from '../transport/transport.js';

/** HTTP by `fetch`, which never tells whether a request that failed had been sent. */
export function fetchTransport(url: URL, options: RpcClientOptions): HttpSender {
  const { credentials, maxResponseBytes = MAX_RESPONSE_BYTES } = options;
  return {
    carriesHeaders: true,
    async send(exchange, target) {
      const accept = exchange.events ? `${EVENT_STREAM_TYPE}, application/json` : 'application/json';
      try {
        const response = await fetch(target?.url ?? url, {
          method: 'POST',
          headers: { 'content-type': 'application/json', accept, ...target?.headers, ...exchange.headers },
          body: exchange.text,
          signal: exchange.signal,
          // Redirects are not followed: the page cannot see where one leads, and the browser would send the headers and
          // params there.
          redirect: 'manual',
          ...(credentials && { credentials }),
        });
        if (response.type === 'opaqueredirect')
          throw new RpcTransportError('The server redirects. Set "url" to where it is', { status: response.status });
        return await new FetchReader(exchange, maxResponseBytes).read(response);
      } catch (error) {
        throw error instanceof RpcTransportError ? error : networkError(serverName(url), error, true);
      }
    },
  };
}

class FetchReader extends ResponseReader {
  #reader?: ReadableStreamDefaultReader<Uint8Array>;

  async read({ status, headers, body }: Response): Promise<Uint8Array> {
    const reader = (this.#reader = body?.getReader());
    try {
      this.start(status, Object.fromEntries(headers));
      for (let part; (part = (await reader?.read())?.value);) this.push(part);
      return (this.exchange.head!.body = this.end(joinChunks));
    } catch (error) {
      this.stopReading();
      throw error;
    }
  }

  /** Cancelling ends the read that is waiting, as the body's end would. */
  stopReading(): void {
    this.stopWaiting();
    this.#reader?.cancel().catch(() => {});
  }
}

function joinChunks(chunks: Uint8Array[], size: number): Uint8Array {
  const bytes = new Uint8Array(size);
  let offset = 0;
  for (const chunk of chunks) {
    bytes.set(chunk, offset);
    offset += chunk.length;
  }
  return bytes;
}
