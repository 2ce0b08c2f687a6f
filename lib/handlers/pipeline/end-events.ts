import { EventEmitter } from 'node:events';

const LISTENER_METHODS = new Set<PropertyKey>([
  'on',
  'once',
  'addListener',
  'prependListener',
  'prependOnceListener',
  'off',
  'removeListener',
  'removeAllListeners',
  'listeners',
  'listenerCount',
]);

export function isListenerMethod(key: PropertyKey): boolean {
  return LISTENER_METHODS.has(key);
}

/** The listeners on one call's request or response. They hear of the end of that call, and not of its batch or socket. */
export class EndEvents {
  private readonly emitter = new EventEmitter().setMaxListeners(0);
  private readonly past = new Set<'finish' | 'close'>();
  /** What listeners get as `this`. */
  private target: object | undefined = undefined;

  constructor(private readonly onFailure: (error: unknown) => void) {}

  /** The emitter's method of this name, for use on `target`. */
  method(name: PropertyKey, target: object): (...args: unknown[]) => unknown {
    return (...args) => {
      this.target = target;
      const result: unknown = Reflect.apply(Reflect.get(this.emitter, name) as () => unknown, this.emitter, args);
      // A guard may still be running when its call times out. What it takes then must be released too.
      if (this.past.size > 0) process.nextTick(() => this.past.forEach((event) => this.emit(event)));
      return result === this.emitter ? target : result;
    };
  }

  /** Calls each listener once. One that fails does not keep the others from running. */
  emit(event: 'finish' | 'close'): void {
    this.past.add(event);
    for (const listener of this.emitter.listeners(event) as (() => unknown)[]) {
      this.emitter.off(event, listener);
      (async () => listener.call(this.target))().catch(this.onFailure);
    }
  }
}
