import { isRequestScopeKey } from '../../nest/request-scope.js';
import type { UrlPart } from '../params/shown-params.js';
import { type EndEvents, isListenerMethod } from './end-events.js';

type Members = Record<PropertyKey, unknown>;

/** What a call's request needs of its call. */
export interface RequestOwner {
  getResponse(): object;
  /** The call's own `request.params` or `request.query`. */
  makeUrlPart(part: UrlPart): object;
  requestEvents(): EndEvents;
}

/**
 * A request for one call: it reads what the caller's request has, and keeps to itself what is set on it or deleted.
 * `Object.create(request)` would not list or delete members, and makes V8 treat the request as a prototype, which slows
 * down all that Node does with it afterwards.
 */
export function requestView(shared: object, body: unknown, owner: RequestOwner, outer?: object): object {
  const own = Object.create(Object.getPrototypeOf(shared) as object | null) as Members;
  own.body = body;
  const handler = new RequestProxy(shared as Members, owner, outer as Members | undefined);
  return (handler.view = new Proxy(own, handler));
}

class RequestProxy implements ProxyHandler<Members> {
  view: object | undefined = undefined;
  private deleted: Set<PropertyKey> | undefined = undefined;
  /** Nothing has been set or deleted here, and nobody has the view of `raw`. */
  private isUntouched = true;

  /** `outer` is the call's request, where this is the view of Node's request that Fastify has as `raw`. */
  constructor(
    private readonly shared: Members,
    private readonly owner: RequestOwner,
    private readonly outer: Members | undefined,
  ) {}

  get(own: Members, key: PropertyKey, view: object): unknown {
    if (Object.hasOwn(own, key)) return Reflect.get(own, key, view);
    // Nearly every guard reads these, and Fastify's getter would first make the view of `raw`.
    if (key === 'headers' && this.isUntouched) return this.shared.headers;
    if (this.deleted?.has(key)) return isUrlPart(key) ? undefined : Reflect.get(own, key, view);
    if (isUrlPart(key)) return this.outer ? this.outer[key] : keep(own, key, this.owner.makeUrlPart(key));
    // Caches and CSRF guards treat a GET as harmless.
    if (key === 'method') return 'POST';
    // Request-scoped middleware has left its scope on the request, and each call needs one of its own.
    if (isRequestScopeKey(key)) return undefined;
    const value = Reflect.get(this.shared, key, view);
    if (!value) return value;
    // Express's way to the response.
    if (key === 'res') return this.owner.getResponse();
    // Fastify's way to Node's request. Libraries key their per-request state by it, so calls must not share it.
    if (key === 'raw') {
      this.isUntouched = false;
      return keep(own, key, requestView(value, own.body, this.owner, view));
    }
    return typeof value === 'function' && isListenerMethod(key) ? this.owner.requestEvents().method(key, view) : value;
  }

  set(own: Members, key: PropertyKey, value: unknown, view: object): boolean {
    this.isUntouched = false;
    // It is made first, so that the call can tell what the new value changes.
    if (isUrlPart(key)) this.get(own, key, view);
    if (!(key in own)) return Reflect.set(own, key, value);
    // A setter of the request's class runs with the view as `this`, so what it sets stays with the call too.
    if (Object.hasOwn(own, key) || !this.inherits(key)) return Reflect.set(own, key, value, view);
    keep(own, key, value);
    return true;
  }

  has(own: Members, key: PropertyKey): boolean {
    return key in own || this.inherits(key);
  }

  deleteProperty(own: Members, key: PropertyKey): boolean {
    this.isUntouched = false;
    (this.deleted ??= new Set()).add(key);
    return Reflect.deleteProperty(own, key);
  }

  ownKeys(own: Members): (string | symbol)[] {
    const inherited = [...Reflect.ownKeys(this.shared), 'params', 'query'].filter((key) => this.inherits(key));
    return [...new Set([...inherited, ...Reflect.ownKeys(own)])];
  }

  getOwnPropertyDescriptor(own: Members, key: PropertyKey): PropertyDescriptor | undefined {
    if (Object.hasOwn(own, key) || !this.inherits(key)) return Reflect.getOwnPropertyDescriptor(own, key);
    const enumerable = isUrlPart(key) || Object.prototype.propertyIsEnumerable.call(this.shared, key);
    return { value: this.get(own, key, this.view!), writable: true, enumerable, configurable: true };
  }

  defineProperty(own: Members, key: PropertyKey, descriptor: PropertyDescriptor): boolean {
    this.isUntouched = false;
    // What the descriptor leaves out stays as it was, so the member is taken over first.
    const present = this.getOwnPropertyDescriptor(own, key);
    if (present) Reflect.defineProperty(own, key, present);
    return Reflect.defineProperty(own, key, descriptor);
  }

  /** Whether the view shows this as its own member without having set it. */
  private inherits(key: PropertyKey): boolean {
    if (this.deleted?.has(key) || isRequestScopeKey(key)) return false;
    return (isUrlPart(key) && !this.outer) || Object.hasOwn(this.shared, key);
  }
}

function isUrlPart(key: PropertyKey): key is UrlPart {
  return key === 'params' || key === 'query';
}

function keep(own: Members, key: PropertyKey, value: unknown): unknown {
  if (!(key in own)) return (own[key] = value);
  Object.defineProperty(own, key, { value, writable: true, enumerable: true, configurable: true });
  return value;
}
