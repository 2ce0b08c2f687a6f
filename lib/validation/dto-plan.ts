import type { ValidatorOptions } from 'class-validator';
import { type DtoInstance, type MemberRules, readRules } from './dto-rules.js';
import { DtoShape } from './dto-shape.js';
import { isCopyable } from './unset-members.js';

/** A class's decorators, read once. */
export interface DtoPlan {
  type: new () => DtoInstance;
  shape: DtoShape;
  rules: ReadonlyMap<string, MemberRules>;
  /** The estimated bytes of one instance. */
  cost: number;
  isCopyable: boolean;
}

/** The plans of the classes that have been met, under one set of class-validator's options. */
export class DtoPlans {
  private readonly plans = new Map<unknown, DtoPlan>();

  constructor(readonly options: ValidatorOptions) {}

  ofClass(type: unknown): DtoPlan {
    let plan = this.plans.get(type);
    if (!plan) {
      const dto = (typeof type === 'function' ? type : Object) as DtoPlan['type'];
      const rules = readRules(dto, this.options);
      plan = {
        type: dto,
        shape: new DtoShape(dto, rules.keys()),
        rules,
        cost: 64 + 8 * rules.size,
        isCopyable: isCopyable(dto),
      };
      this.plans.set(dto, plan);
    }
    return plan;
  }

  /** The prototype tells the class, since a dictionary may have a `constructor` of its own. */
  ofInstance(instance: object): DtoPlan {
    return this.ofClass((Object.getPrototypeOf(instance) as object | null)?.constructor);
  }
}
