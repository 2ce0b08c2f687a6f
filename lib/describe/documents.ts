import type { RpcExternalDocs } from '../runtime/external-docs.js';

/** A param, a result or an event in an OpenRPC document, with its JSON Schema. */
export interface RpcOpenRpcContent {
  name: string;
  description?: string;
  required?: boolean;
  deprecated?: boolean;
  schema: Record<string, unknown>;
  /** Marks a rest param. `schema` then describes one element. */
  'x-rest'?: true;
}

/** A call and its result in an OpenRPC document. */
export interface RpcOpenRpcExample {
  name: string;
  description?: string;
  params: { name: string; value: unknown }[];
  result?: { name: string; value: unknown };
}

/** A method in an OpenRPC document. */
export interface RpcOpenRpcMethod {
  name: string;
  summary?: string;
  description?: string;
  tags?: { name: string }[];
  deprecated?: boolean;
  externalDocs?: RpcExternalDocs;
  paramStructure: 'by-name' | 'by-position' | 'either';
  params: RpcOpenRpcContent[];
  result: RpcOpenRpcContent;
  errors?: { $ref: string }[];
  examples?: RpcOpenRpcExample[];
  /** The schema of the whole `params` value, where the method takes it as one. */
  'x-params'?: Record<string, unknown>;
  /** The method changes nothing. */
  'x-safe'?: true;
  /** Present on an alias: the method's main name. */
  'x-alias-of'?: string;
  /** Present on a subscription. The method's `result` is then the subscription's id. */
  'x-subscription'?: { notification: string; unsubscribe: string; event: RpcOpenRpcContent };
  /** The other signatures of the same name. */
  'x-overloads'?: RpcOpenRpcMethod[];
}

/** An OpenRPC 1.3.2 document, as `rpc.discover` gives it. */
export interface RpcOpenRpcDocument {
  openrpc: string;
  info: { title: string; version: string; description?: string };
  servers?: { name: string; url: string; summary?: string; description?: string }[];
  externalDocs?: RpcExternalDocs;
  methods: RpcOpenRpcMethod[];
  components: {
    schemas: Record<string, Record<string, unknown>>;
    errors: Record<string, { code: number; message: string }>;
  };
}

/** The members of an OpenAPI 3 document that this package reads or adds to. */
export interface RpcOpenApiDocument {
  openapi: string;
  info: { title: string; version: string };
  paths: Record<string, object>;
  servers?: { url: string; description?: string }[];
  externalDocs?: RpcExternalDocs;
  security?: object[];
  components?: { schemas?: Record<string, object>; securitySchemes?: Record<string, object> };
}
