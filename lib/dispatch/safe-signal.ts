import { type Log, logFailure } from './log.js';
import { runReporting } from './safe-teardown.js';

type SignalListener = ((event: Event) => unknown) | { handleEvent(event: Event): unknown };
type ListenerOptions = Parameters<AbortSignal['addEventListener']>[2];

const OWNER = Symbol('nestjs-jsonrpc.signalOwner');

/** The method whose call has the signal. */
interface SignalOwner {
  readonly name: string;
  readonly log?: Log;
}

type OwnedSignal = AbortSignal & { [OWNER]: Required<SignalOwner> };

/** A listener keeps its wrapper, so that it can be removed and is not added twice. */
const wrappers = new WeakMap<SignalListener, SignalListener>();

/** One prototype for the signals of each method costs a call less than members on its own signal would. */
const prototypes = new WeakMap<SignalOwner, object>();

/** Logs the failures of a signal's listeners. Node would raise each as an uncaught exception. */
export function catchListenerFailures(signal: AbortSignal, owner: SignalOwner): void {
  if (!prototypes.has(owner)) {
    const members = { [OWNER]: owner, addEventListener, removeEventListener };
    prototypes.set(owner, Object.setPrototypeOf(members, AbortSignal.prototype) as object);
  }
  Object.setPrototypeOf(signal, prototypes.get(owner)!);
}

function addEventListener(this: OwnedSignal, type: string, listener: SignalListener, options?: ListenerOptions): void {
  if (Object(listener) === listener && !wrappers.has(listener)) wrappers.set(listener, catching(listener));
  EventTarget.prototype.addEventListener.call(this, type, wrappers.get(listener) ?? listener, options);
}

function removeEventListener(
  this: OwnedSignal,
  type: string,
  listener: SignalListener,
  options?: ListenerOptions,
): void {
  EventTarget.prototype.removeEventListener.call(this, type, wrappers.get(listener) ?? listener, options);
}

function catching(listener: SignalListener): SignalListener {
  return function (this: OwnedSignal, event: Event): void {
    const { log, name } = this[OWNER];
    runReporting(
      () => (typeof listener === 'function' ? listener.call(this, event) : listener.handleEvent(event)),
      (error) => logFailure(log, `${name} failed in a listener of its signal`, error),
    );
  };
}
