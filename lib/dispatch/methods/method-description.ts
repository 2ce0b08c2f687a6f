import type { Class, RpcSchema, RpcType } from '../../protocol/types.js';
import type { Call } from '../call.js';

/** A call and its result, for the description. */
export interface RpcExample {
  name?: string;
  description?: string;
  /** By position or by name. */
  params?: readonly unknown[] | Readonly<Record<string, unknown>>;
  result?: unknown;
}

/** What a method says of itself in the description. */
export interface MethodNotes {
  /** One line on what the method does. */
  summary?: string;
  /** More, in Markdown. */
  description?: string;
  /** Groups the method on the docs page. */
  tags?: readonly string[];
  deprecated?: boolean;
  examples?: readonly RpcExample[];
  /** The type of the result, or of each event. TypeScript does not keep what is inside a `Promise`. */
  result?: RpcType | RpcSchema;
}

export interface ParamDescription {
  name: string;
  optional: boolean;
  nullable: boolean;
  /** Takes the remaining positions. `type` is then that of the whole array. */
  rest: boolean;
  /** `undefined` where TypeScript left none. */
  type?: RpcType;
  schema?: RpcSchema;
  description?: string;
  /** Where the default is a literal. */
  defaultValue?: unknown;
}

export interface ErrorDescription {
  code: number;
  message: string;
  /** The class under `@RpcThrows`. */
  type: Class;
}

export interface SubscriptionNames {
  /** The method of the notifications that carry the events. */
  notification: string;
  /** A method that ends the subscription, beside `rpc.unsubscribe`. */
  unsubscribe?: string;
}

/** All that the dispatcher, and whatever describes an endpoint, knows of a method. */
export interface Method {
  readonly name: string;
  /** `UsersRpc.find`, for messages. */
  readonly source: string;
  readonly notes: MethodNotes;
  readonly params: readonly ParamDescription[];
  /** Its one param stands for the whole `params` value. */
  readonly takesWholeParams?: boolean;
  /** The result's type as the contract or the compiler gives it, for where `notes` has none. */
  readonly declaredResult?: RpcType;
  readonly errors: readonly ErrorDescription[];
  readonly subscription?: SubscriptionNames;
  readonly timeout?: number;
  /** May be called by HTTP GET. */
  readonly safe?: boolean;
  readonly overload?: boolean;
  /** Steers a connection: it is not listed, and is served even while the server is busy or closing. */
  readonly control?: boolean;
  /** Gives the result or a native promise of it. Whatever it throws that is no `RpcError` of ours is unexpected. */
  invoke(call: Call): unknown;
  /** Runs the guards alone, and rejects as `invoke` would where they deny. */
  admit(call: Call): Promise<void>;
}
