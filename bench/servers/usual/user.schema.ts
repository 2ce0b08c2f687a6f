import { z } from 'zod';

/** The rules of `UserDto`. Zod drops unknown members, as `whitelist` does. */
export const userSchema = z.object({
  name: z.string().min(3).max(50),
  age: z.int().min(0).max(150),
  active: z.boolean(),
  address: z.object({ city: z.string(), zip: z.string().length(5) }),
});
