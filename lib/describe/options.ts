import type { CanActivate, Type } from '@nestjs/common';
import type { RpcExternalDocs } from '../runtime/external-docs.js';

/** The `openRpc` option: what the description says beside the methods. */
export interface RpcOpenRpcOptions {
  /** The service's name and version, and whom to ask about it. */
  info?: {
    title?: string;
    version?: string;
    /** In Markdown. */
    description?: string;
    termsOfService?: string;
    contact?: { name?: string; email?: string; url?: string };
    license?: { name: string; url?: string };
  };
  /** Where the endpoint is deployed: each `url` is the endpoint's own, with its path. */
  servers?: readonly { url: string; name?: string; summary?: string; description?: string }[];
  /** A link to more about the service. */
  externalDocs?: RpcExternalDocs;
  /** Decorators to apply to `rpc.discover`, as to one of your own methods: `[Public()]`, `[UseGuards(AdminGuard)]`. */
  decorators?: readonly MethodDecorator[];
}

/** The `docs` option: a page to try calls on, and the description as two files. */
export interface RpcDocsOptions {
  /** Serves `<path>/docs`, `<path>/openrpc.json` and `<path>/openapi.json`. Default: the endpoint's `path`. */
  path?: string;
  /**
   * Guards for all three routes. They replace those of `rpc.discover`, including global ones. `[]` makes the routes
   * public.
   */
  guards?: readonly (CanActivate | Type<CanActivate>)[];
  /** Gives the HTML of another viewer than Swagger UI, from the relative URLs of the two documents. */
  ui?: (urls: { openApi: string; openRpc: string }) => string | Promise<string>;
  /** What the page's "Authorize" button offers, as OpenAPI security schemes by name. Default: a bearer token. */
  securitySchemes?: Readonly<Record<string, object>>;
}
