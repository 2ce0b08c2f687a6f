import { TIMED_OUT, withTimeout } from '../../runtime/timers.js';
import { ClientConnection, OPEN_TIMEOUT } from '../connection/client-connection.js';
import type { Exchange } from '../transport/exchange.js';
import { headersKey } from '../transport/headers.js';

/**
 * A connection whose headers come from a function. Once the server has answered 401 on a link, each message first asks
 * that function again, and goes on a new link if the headers have changed.
 */
export class RenewingConnection extends ClientConnection {
  /** Sends each of the messages that wait for the function, in their order. */
  readonly #held: (() => void)[] = [];

  override send(exchange: Exchange): Promise<unknown> {
    return this.#held.length > 0 || this.session?.sawUnauthorized ? this.#hold(exchange) : super.send(exchange);
  }

  #hold(exchange: Exchange): Promise<unknown> {
    return new Promise((resolve) => {
      const send = (): void => {
        if (!exchange.abandoned) resolve(super.send(exchange));
      };
      if (this.#held.push(send) === 1) void this.#release();
    });
  }

  async #release(): Promise<void> {
    // A message that comes while the function runs may follow a later refresh, so it waits for the next round.
    while (this.#held.length > 0) {
      const count = this.#held.length;
      await this.#renewIfChanged();
      for (const send of this.#held.splice(0, count)) send();
    }
  }

  async #renewIfChanged(): Promise<void> {
    const { session } = this;
    if (!session?.sawUnauthorized) return;
    // Without new headers the link stays, since it may still serve the call that logs in.
    const headers = await withTimeout(this.headers.compute!(), OPEN_TIMEOUT).catch(() => undefined);
    if (!headers || headers === TIMED_OUT || session !== this.session) return;
    if (headersKey(headers) !== headersKey(this.sentHeaders!)) this.replace(headers);
  }
}
