import type { Class, RpcSchema, RpcType } from '../../protocol/types.js';
import type { ObjectNode, TypeNode } from '../../protocol/types-file/format.js';
import type { TypesFile } from '../../protocol/types-file/types-file.js';
import type { RpcExternalDocs } from '../../runtime/external-docs.js';

/** A call and its result, for the description. */
export interface RpcExample {
  name?: string;
  description?: string;
  /** By position or by name. */
  params?: readonly unknown[] | Readonly<Record<string, unknown>>;
  result?: unknown;
}

/** What a method says of itself in the description. */
export interface RpcMethodNotes {
  /** One line on what the method does. */
  summary?: string;
  /** More, in Markdown. */
  description?: string;
  /** Groups the method on the docs page. */
  tags?: readonly string[];
  deprecated?: boolean;
  /** A link to more about the method. */
  externalDocs?: RpcExternalDocs;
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
  /** Missing where the compiler emitted no usable type. */
  type?: RpcType;
  schema?: RpcSchema;
  /** Its type in the types file, where that decides. For a rest param it is that of the whole array. */
  node?: TypeNode;
  description?: string;
  deprecated?: boolean;
  /** The default value, if it is written as a literal. */
  defaultValue?: unknown;
}

/** A param that has no position, since the method's REST route takes it from its URL. */
export interface NamedParam extends ParamDescription {
  /** The DTO or the schema of the `@Query()` or `@Param()` that it is a member of. */
  memberOf?: RpcType | RpcSchema;
}

export interface ErrorDescription {
  code: number;
  message: string;
  /** The class that was passed to `@RpcThrows`. */
  type: Class;
}

export interface SubscriptionNames {
  /** The method of the notifications that carry the events. */
  notification: string;
  /** A method that ends the subscription, beside `rpc.unsubscribe`. */
  unsubscribe?: string;
}

/** What is known of a method without running it. */
export interface MethodDescription {
  readonly name: string;
  /** Where the method is written, such as `UsersRpc.find`, for error messages. */
  readonly source: string;
  readonly notes: RpcMethodNotes;
  readonly params: readonly ParamDescription[];
  readonly namedParams?: readonly NamedParam[];
  /** The method's only param receives the whole `params` value. */
  readonly takesWholeParams?: boolean;
  /** The result's type according to the contract or the compiler. `notes.result` takes precedence. */
  readonly declaredResult?: RpcType;
  /** The file that `resultNode` and each param's `node` come from. */
  readonly types?: TypesFile;
  /** The type of the result, or of each event, in the types file. `notes.result` takes precedence. */
  readonly resultNode?: TypeNode;
  readonly resultDescription?: string;
  /** Finds the class of a type in the params whose class-validator rules decide. */
  readonly classOf?: (node: ObjectNode) => Class | undefined;
  readonly errors: readonly ErrorDescription[];
  readonly subscription?: SubscriptionNames;
  readonly timeout?: number;
  /** May be called by HTTP GET. */
  readonly safe?: boolean;
  readonly overload?: boolean;
  /** The method cancels or unsubscribes. It is not listed, and is served even while the server is busy or closing. */
  readonly control?: boolean;
}
