import { isJsonObject, type JsonObject, type JsonValue } from "@mn/envelope";
import * as z from "zod";

/** A shape that `satisfies` this has each field of the view, of a type that fits, and no other. */
export type ShapeOf<View> = { readonly [Field in keyof Required<View>]: z.ZodType<View[Field]> };

export const text = z.string();
export const flag = z.boolean();
export const count = z.int().min(0);
export const time = z.string().meta({ format: "date-time" });
export const anyJson = z.custom<JsonValue>();
export const jsonObject = z.custom<JsonObject>(isJsonObject).meta({ type: "object" });

export function listOf<Item extends z.ZodType>(item: Item): z.ZodReadonly<z.ZodArray<Item>> {
  return z.array(item).readonly();
}
