import type { ValidatorOptions } from 'class-validator';
import type { RpcSchema, RpcType } from '../protocol/types.js';
import { dtoCheck } from './dto-check.js';
import { ParamPath } from './param-path.js';
import { asSchema, schemaCheck, typeCheck } from './type-check.js';

/** Checks a handler's result against `@RpcMethod({ result })`. A valid result goes on as it is, with nothing stripped. */
export function resultCheck(
  declared: RpcType | RpcSchema,
  validation: ValidatorOptions | false,
): (result: unknown) => Promise<unknown> {
  const schema = asSchema(declared);
  const options = { ...(validation || undefined), whitelist: false };
  const check = schema ? schemaCheck(schema) : typeCheck(declared as RpcType, (type) => dtoCheck(type, options));
  return async (result) => {
    const path = ParamPath.root('result');
    await check.full(result, path);
    if (path.faults.length === 0) return result;
    const faults = path.faults.map(({ pointer, message }) => `${message} (at "${pointer}")`);
    throw new Error(`The result is invalid: ${faults.join('; ')}`);
  };
}
