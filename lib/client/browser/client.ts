import { RpcBaseClient } from '../base-client.js';
import { assertUsage, type RpcClientOptions } from '../options.js';
import { fetchTransport } from './fetch.js';
import { browserWebSocketConnector } from './web-socket.js';

/** `RpcClient` on `fetch` and `WebSocket`, for browsers and other runtimes that are not Node. */
export class RpcClient extends RpcBaseClient {
  constructor(options: RpcClientOptions) {
    super(options, {
      baseUrl: (globalThis as { location?: { href: string } }).location?.href,
      open(url) {
        assertUsage(!options.tls && !options.proxy, '"tls" and "proxy" need Node');
        assertUsage(!options.maxConnections, '"maxConnections" needs Node');
        assertUsage(/^(http|ws)s?:$/.test(url.protocol), 'in a browser, "url" must begin with http, https, ws or wss');
        return url.protocol.startsWith('ws') ? browserWebSocketConnector(url, options) : fetchTransport(url, options);
      },
      defer(task) {
        // Unlike a timer, a message is not held back for a second in a hidden tab.
        const { port1, port2 } = new MessageChannel();
        port1.addEventListener('message', () => {
          port1.close();
          task();
        });
        port1.start();
        port2.postMessage(0);
      },
    });
  }
}
