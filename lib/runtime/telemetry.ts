import type * as Api from '@opentelemetry/api';
import { requireIfInstalled } from './installed-packages.js';
import { peerVersionProblem } from './peer-versions.js';

/** Names from OpenTelemetry's semantic conventions for JSON-RPC. */
export const Attribute = {
  System: 'rpc.system.name',
  Method: 'rpc.method',
  /** The name as it was sent, if `Method` is `OTHER_METHOD`. Only spans have it. */
  OriginalMethod: 'rpc.method_original',
  /** The error's code, as a string. */
  StatusCode: 'rpc.status_code',
  /** The name of `StatusCode` before version 1.45 of the conventions, which existing dashboards read. */
  FormerStatusCode: 'rpc.response.status_code',
  ErrorType: 'error.type',
  Version: 'jsonrpc.protocol.version',
  /** The id as a string. Only spans have it. */
  RequestId: 'jsonrpc.request.id',
  ServerAddress: 'server.address',
  ServerPort: 'server.port',
} as const;

export const SYSTEM = 'jsonrpc';
/** Stands for a method that the server does not know, so that callers cannot mint labels. */
export const OTHER_METHOD = '_OTHER';

export interface Telemetry {
  readonly api: typeof Api;
  readonly tracer: Api.Tracer;
  /** `rpc.client.call.duration`, in seconds. */
  readonly clientDuration: Api.Histogram;
  /** `rpc.server.call.duration`, in seconds. */
  readonly serverDuration: Api.Histogram;
}

interface SdkRegistry {
  trace?: unknown;
  metrics?: unknown;
}

const SCOPE = 'nestjs-jsonrpc';
const BUCKETS = [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10];
/** Where every 1.x copy of the API keeps the providers that an SDK registered. */
const REGISTRY = Symbol.for('opentelemetry.js.api.1');

let known: SdkRegistry & { telemetry?: Telemetry } = {};

/** The instruments, or `undefined` while no SDK is registered. Without an SDK it costs one property read. */
export function telemetry(): Telemetry | undefined {
  const registry = (globalThis as { [REGISTRY]?: SdkRegistry })[REGISTRY];
  if (registry === undefined) return undefined;
  const { trace, metrics } = registry;
  // A meter stays with the provider that made it, so an SDK that starts late or is replaced needs new instruments.
  if (trace !== known.trace || metrics !== known.metrics) {
    known = { trace, metrics, telemetry: trace || metrics ? instruments() : undefined };
  }
  return known.telemetry;
}

function instruments(): Telemetry | undefined {
  const api = requireApi();
  if (!api) return undefined;
  const duration = (side: string): Api.Histogram =>
    api.metrics.getMeter(SCOPE).createHistogram(`rpc.${side}.call.duration`, {
      description: `Duration of JSON-RPC calls, as the ${side} sees them`,
      unit: 's',
      advice: { explicitBucketBoundaries: BUCKETS },
    });
  const tracer = api.trace.getTracer(SCOPE);
  return { api, tracer, clientDuration: duration('client'), serverDuration: duration('server') };
}

/** Loads the API synchronously, because `import()` would miss the first calls. */
function requireApi(): typeof Api | undefined {
  const problem = peerVersionProblem('@opentelemetry/api', 'Tracing and measuring JSON-RPC calls');
  if (problem) {
    // This runs within a call, which must not fail for the sake of its span.
    process.emitWarning(problem);
    return undefined;
  }
  return requireIfInstalled('@opentelemetry/api') as typeof Api | undefined;
}
