export type MaybePromise<T> = T | Promise<T>;

/** Any class, abstract or not. */
export type RpcClass<Instance = unknown> = abstract new (...args: never[]) => Instance;

/** The short name of `RpcClass`, for signatures that are not public. */
export type Class<Instance = unknown> = RpcClass<Instance>;

/** A schema of any library that follows Standard Schema: Zod, Valibot, ArkType and others. */
export interface RpcSchema {
  readonly '~standard': {
    readonly validate: (value: unknown) => RpcSchemaResult | Promise<RpcSchemaResult>;
  };
}

/** What a schema's `validate` gives: the value, or its faults. */
export type RpcSchemaResult =
  | { readonly value: unknown; readonly issues?: undefined }
  | { readonly issues: readonly { message: string; path?: readonly (PropertyKey | { key: PropertyKey })[] }[] };

/** A type at run time: `String`, `Number`, `Boolean`, `BigInt`, `Date`, `Object`, a DTO class, an enum, or `[Type]`. */
export type RpcType = RpcClass | BigIntConstructor | Readonly<Record<string, string | number>> | readonly [RpcType];
