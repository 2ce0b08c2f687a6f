import { RpcTransportError } from '../../protocol/errors.js';
import { MAX_RESPONSE_BYTES, type RpcClientOptions } from '../options.js';
import { serverName } from '../transport/address.js';
import type { Exchange } from '../transport/exchange.js';
import { networkError, type RpcClientTransport, tooLargeError } from '../transport/transport.js';

/** HTTP by `fetch`, which never tells whether a request that failed had been sent. */
export function fetchTransport(url: URL, options: RpcClientOptions): RpcClientTransport {
  const { credentials, maxResponseBytes = MAX_RESPONSE_BYTES } = options;
  return {
    carriesHeaders: true,
    async send(exchange: Exchange) {
      try {
        const { status, type, headers, body } = await fetch(url, {
          method: 'POST',
          headers: { 'content-type': 'application/json', accept: 'application/json', ...exchange.headers },
          body: exchange.text,
          signal: exchange.signal,
          // Redirects are not followed: the page cannot see where one leads, and the browser would send the headers and
          // params there.
          redirect: 'manual',
          ...(credentials && { credentials }),
        });
        if (type === 'opaqueredirect')
          throw new RpcTransportError('The server redirects. Set "url" to where it is', { status });
        const [contentType, retryAfter] = ['content-type', 'retry-after'].map((name) => headers.get(name) ?? undefined);
        const bytes = body ? await read(body, maxResponseBytes, status) : undefined;
        exchange.head = { status, headers: Object.fromEntries(headers), contentType, retryAfter };
        return bytes;
      } catch (error) {
        throw error instanceof RpcTransportError ? error : networkError(serverName(url), error, true);
      }
    },
  };
}

async function read(body: NonNullable<Response['body']>, maxBytes: number, status: number): Promise<Uint8Array> {
  const reader = body.getReader();
  const chunks: Uint8Array[] = [];
  let size = 0;
  for (let part = await reader.read(); !part.done; part = await reader.read()) {
    const chunk = part.value as Uint8Array;
    chunks.push(chunk);
    size += chunk.length;
    if (size > maxBytes) {
      await reader.cancel();
      throw tooLargeError(maxBytes, status);
    }
  }
  const bytes = new Uint8Array(size);
  let offset = 0;
  for (const chunk of chunks) {
    bytes.set(chunk, offset);
    offset += chunk.length;
  }
  return bytes;
}
