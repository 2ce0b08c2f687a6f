// The file that `nestjs-jsonrpc types` writes. Apps commit it, so every later release must read what is described here.

export const TYPES_VERSION = 1;

/** What `nestjs-jsonrpc types` has written, as `rpcTypes`. Its other members are not for apps to read. */
export interface RpcTypes {
  readonly version: number;
}

/** Names are values and never keys, so that one such as `__proto__` is no special case. */
export interface TypesData extends RpcTypes {
  handlers: ClassEntry[];
  contracts: ClassEntry[];
  types: NamedType[];
}

/** What a doc comment says. */
export interface Comment {
  /** Its text without the tags. */
  description?: string;
  deprecated?: true;
}

/** The options of `@RpcHandler` or `@RpcContract` that tell classes apart where names do not. */
export const IDENTITY_OPTIONS = ['namespace', 'endpoint', 'path'] as const;

export interface ClassEntry {
  name: string;
  /** An option is `null` if the class does not give it, and is missing if the command cannot know its value. */
  options: { [Option in (typeof IDENTITY_OPTIONS)[number]]?: string | null };
  /** Inherited ones too. */
  methods: MethodEntry[];
}

export interface MethodEntry extends Comment {
  /** Its name in the class. */
  key: string;
  /** The command could not see whether it is served, as in a base class from a package. */
  isUncertain?: true;
  /** Every parameter but `this`, injected ones too. */
  params: ParamEntry[];
  /** The result or each event, without `Promise`, `Observable` or `AsyncIterable`. */
  result: TypeNode;
  /** From `@returns`. */
  resultDescription?: string;
}

export interface ParamEntry extends Comment {
  /** Missing for a parameter that is destructured. */
  name?: string;
  /** It has a `?` or a default, or its type takes `undefined`. `type` is then without `undefined`. */
  optional?: true;
  /** `type` is then that of the whole array. */
  rest?: true;
  /** Missing for a parameter that is known to be injected. */
  type?: TypeNode;
}

export interface NamedType extends Comment {
  /** Unique in the file, and made of letters, digits and `_`. */
  name: string;
  type: TypeNode;
}

export interface MemberEntry extends Comment {
  name: string;
  /** It may be left out. `type` is then without `undefined`. */
  optional?: true;
  /** In params, what a class sets the member to, where that is a constant. */
  default?: string | number | boolean | null | [];
  type: TypeNode;
}

export interface StringNode {
  kind: 'string';
  minLength?: number;
  maxLength?: number;
  /** Compiled with the flag `u`. */
  pattern?: string;
  format?: string;
}

export interface NumberNode {
  kind: 'number' | 'bigint';
  minimum?: number;
  maximum?: number;
  integer?: true;
}

export interface ListNode {
  kind: 'array' | 'set';
  items: TypeNode;
  minItems?: number;
  maxItems?: number;
}

export interface TupleNode {
  kind: 'tuple';
  items: TypeNode[];
  /** How many of `items` must be there. */
  required: number;
  /** The type of each further element. */
  rest?: TypeNode;
}

export interface ObjectNode {
  kind: 'object';
  members: MemberEntry[];
  /** The type of every other member, from an index signature. */
  others?: TypeNode;
  /** The pattern that the names of those members match, where the index is a number or a template. */
  keyPattern?: string;
  /** The class that declares it. */
  className?: string;
  /** The members that have class-validator rules, if any has. In params, those rules then decide. */
  ruledMembers?: string[];
  /** No rule was seen, but the class or a base is in a declaration file, which shows none. */
  isCompiled?: true;
  /** For a class that shows no rule of its own, the bases that have rules or may have, nearest first. */
  ruledBases?: string[];
  /** In params, for a type that is no class and has members of one, such as `Partial<User>`. */
  borrowedRules?: BorrowedRules[];
}

/** A class whose rules hold for some members of another type. All but `holdFor` serves to find the class. */
export interface BorrowedRules extends Pick<ObjectNode, 'className' | 'ruledMembers' | 'isCompiled' | 'ruledBases'> {
  holdFor: string[];
  declared: Pick<MemberEntry, 'name' | 'optional'>[];
}

/** It has no `union` as a branch, and at most one `enum`. */
export interface UnionNode {
  kind: 'union';
  of: TypeNode[];
}

export type TypeNode =
  | { kind: 'unknown' | 'never' | 'null' | 'undefined' | 'boolean' | 'date' }
  | StringNode
  | NumberNode
  /** A `Uint8Array`, or a `Buffer`. */
  | { kind: 'bytes'; isBuffer?: true }
  /** A literal, a union of literals, or an enum. */
  | { kind: 'enum'; values: (string | number | boolean)[] }
  | ListNode
  | TupleNode
  /** A `Map`. `keys` is a `string`, or an `enum` of strings. */
  | { kind: 'map'; keys: TypeNode; values: TypeNode }
  | ObjectNode
  | UnionNode
  /** In a result, a value with a `toJSON` that gives `of`. */
  | { kind: 'toJSON'; of: TypeNode }
  /** It cannot cross the wire, in a place where the command cannot know whether it has to. */
  | { kind: 'unreadable'; reason: string }
  /** One of the file's `types`. */
  | { kind: 'ref'; name: string };
