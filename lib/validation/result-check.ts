import type { ValidatorOptions } from 'class-validator';
import type { RpcSchema, RpcType } from '../protocol/types.js';
import { type Check, CheckRun } from './check-run.js';
import { DtoChecks } from './dto-check.js';
import { checkSchema } from './schema-check.js';
import { asSchema, typeCheck } from './type-check.js';

/** Checks a handler's result against `@RpcMethod({ result })`. A valid result goes on as it is, with nothing stripped. */
export function resultCheck(
  declared: RpcType | RpcSchema,
  validation: ValidatorOptions | false,
): (result: unknown) => Promise<unknown> {
  const schema = asSchema(declared);
  const dtos = new DtoChecks({ ...(validation || undefined), whitelist: false });
  const check = schema ? undefined : typeCheck(declared as RpcType, dtos.checkOf);
  return enforcing(check, schema);
}

/** The same for a check that is compiled already. */
export function enforcing(check: Check | undefined, schema?: RpcSchema): (result: unknown) => Promise<unknown> {
  return async (result) => {
    const run = new CheckRun('result');
    check?.(result, run);
    await (schema ? checkSchema(schema, result, run.root) : run.settle());
    if (run.count === 0) return result;
    const faults = run.root.faults.map(({ pointer, message }) => `${message} (at "${pointer}")`);
    throw new Error(`The result is invalid: ${faults.join('; ')}`);
  };
}
