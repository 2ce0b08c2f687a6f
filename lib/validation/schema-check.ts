import type { MaybePromise, RpcSchema } from '../protocol/types.js';
import type { ParamPath } from './param-path.js';

type SchemaOutcome = Awaited<ReturnType<RpcSchema['~standard']['validate']>>;

/** Gives a Standard Schema's output, and reports its issues at `path`. It makes no promise unless the schema does. */
export function checkSchema(schema: RpcSchema, value: unknown, path: ParamPath): MaybePromise<unknown> {
  const outcome = schema['~standard'].validate(value);
  return 'then' in outcome
    ? Promise.resolve(outcome).then((settled) => outputOf(settled, path))
    : outputOf(outcome, path);
}

export function outputOf(outcome: SchemaOutcome, path: ParamPath): unknown {
  if (!outcome.issues) return outcome.value;
  for (const { message, path: steps = [] } of outcome.issues) {
    if (path.isFull) break;
    const keys = steps.map((step) => String(typeof step === 'object' ? step.key : step));
    keys.reduce((parent, key) => parent.at(key), path).report(message);
  }
  if (outcome.issues.length === 0) path.report(`${path.label} is invalid`);
  return undefined;
}
