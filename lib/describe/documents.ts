import type { RpcExternalDocs } from '../runtime/external-docs.js';
import type { JsonSchema } from './json-schema.js';

export interface ContentDescriptor {
  name: string;
  description?: string;
  required?: boolean;
  deprecated?: boolean;
  schema: JsonSchema;
  /** Marks a rest param. `schema` then describes one element. */
  'x-rest'?: true;
}

export interface ExamplePairing {
  name: string;
  description?: string;
  params: { name: string; value: unknown }[];
  result?: { name: string; value: unknown };
}

export interface MethodObject {
  name: string;
  summary?: string;
  description?: string;
  tags?: { name: string }[];
  deprecated?: boolean;
  externalDocs?: RpcExternalDocs;
  paramStructure: 'by-name' | 'by-position' | 'either';
  params: ContentDescriptor[];
  result: ContentDescriptor;
  errors?: { $ref: string }[];
  examples?: ExamplePairing[];
  /** The schema of the whole `params` value, where the method takes it as one. */
  'x-params'?: JsonSchema;
  /** The method changes nothing. */
  'x-safe'?: true;
  /** Present on an alias: the method's main name. */
  'x-alias-of'?: string;
  /** Present on a subscription. The method's `result` is then the subscription's id. */
  'x-subscription'?: { notification: string; unsubscribe: string; event: ContentDescriptor };
  /** The other signatures of the same name. */
  'x-overloads'?: MethodObject[];
}

/** An OpenRPC 1.3.2 document, as `rpc.discover` gives it. */
export interface RpcOpenRpcDocument {
  openrpc: string;
  info: { title: string; version: string; description?: string };
  servers?: { name: string; url: string; summary?: string; description?: string }[];
  externalDocs?: RpcExternalDocs;
  methods: MethodObject[];
  components: { schemas: Record<string, JsonSchema>; errors: Record<string, { code: number; message: string }> };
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
