export type MaybePromise<T> = T | Promise<T>;

/** Any class, abstract or not. */
export type Class<T = unknown> = abstract new (...args: never[]) => T;

/** A schema of any library that follows Standard Schema: Zod, Valibot, ArkType and others. */
export interface RpcSchema {
  readonly '~standard': {
    readonly validate: (value: unknown) => MaybePromise<SchemaResult>;
  };
}

type SchemaResult =
  | { readonly value: unknown; readonly issues?: undefined }
  | { readonly issues: readonly { message: string; path?: readonly (PropertyKey | { key: PropertyKey })[] }[] };

/** A type at run time: `String`, `Number`, `Boolean`, `BigInt`, `Date`, `Object`, a DTO class, an enum, or `[Type]`. */
export type RpcType = Class | BigIntConstructor | Readonly<Record<string, string | number>> | readonly [RpcType];
