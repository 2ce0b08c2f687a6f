import { assertUsage } from '../options.js';
import type { Candidate, UrlSource } from '../transport/url-source.js';
import type { RpcConnector } from './link.js';

/** Connects to the URLs of a list, or of a function, in turn. */
export function failoverConnector(
  urls: UrlSource,
  path: string | undefined,
  open: (url: URL) => RpcConnector,
): RpcConnector {
  let candidates: Candidate[] = [];
  let continues = false;
  return {
    carriesHeaders: true,
    async connect(listener, { headers, maxBytes }) {
      if (!continues) {
        candidates = [];
        candidates = await urls.next(path);
      }
      continues = false;
      const [{ url, headers: credentials }] = candidates;
      const connector = open(url);
      const all = { ...credentials, ...headers };
      assertUsage(
        connector.carriesHeaders || Object.keys(all).length === 0,
        'this transport cannot carry headers or credentials',
      );
      return connector.connect(listener, { headers: all, maxBytes });
    },
    tryNext() {
      candidates.shift()?.failed();
      return (continues = candidates.length > 0);
    },
  };
}
