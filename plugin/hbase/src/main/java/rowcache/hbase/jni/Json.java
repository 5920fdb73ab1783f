package rowcache.hbase.jni;

import java.util.ArrayList;
import java.util.List;
import org.apache.hbase.thirdparty.com.google.gson.Gson;
import org.apache.hbase.thirdparty.com.google.gson.GsonBuilder;
import org.apache.hbase.thirdparty.com.google.gson.JsonArray;
import org.apache.hbase.thirdparty.com.google.gson.JsonObject;
import org.apache.hbase.thirdparty.com.google.gson.JsonParser;

/** Reads and adds up statistics, in which any field may be missing: releases can be mixed. */
public final class Json {
  /** Prints for people, and keeps nulls. */
  public static final Gson GSON =
      new GsonBuilder().setPrettyPrinting().serializeNulls().disableHtmlEscaping().create();

  private Json() {}

  /** An object of names, each followed by its value. */
  public static JsonObject of(Object... fields) {
    JsonObject object = new JsonObject();
    for (int i = 0; i < fields.length; i += 2) {
      object.add((String) fields[i], GSON.toJsonTree(fields[i + 1]));
    }
    return object;
  }

  public static JsonObject parse(String text) {
    return JsonParser.parseString(text).getAsJsonObject();
  }

  public static boolean has(JsonObject owner, String name) {
    return owner.has(name) && !owner.get(name).isJsonNull();
  }

  public static long number(JsonObject owner, String name) {
    return has(owner, name) ? owner.get(name).getAsLong() : 0;
  }

  public static boolean isTrue(JsonObject owner, String name) {
    return has(owner, name) && owner.get(name).getAsBoolean();
  }

  public static String text(JsonObject owner, String name) {
    return has(owner, name) ? owner.get(name).getAsString() : "";
  }

  public static void increase(JsonObject owner, String name, long amount) {
    owner.addProperty(name, number(owner, name) + amount);
  }

  /** The object of that name, which is added if it is missing. */
  public static JsonObject object(JsonObject owner, String name) {
    if (!has(owner, name)) {
      owner.add(name, new JsonObject());
    }
    return owner.getAsJsonObject(name);
  }

  /** The array of that name, which is added if it is missing. */
  public static JsonArray array(JsonObject owner, String name) {
    if (!has(owner, name)) {
      owner.add(name, new JsonArray());
    }
    return owner.getAsJsonArray(name);
  }

  public static List<JsonObject> objects(JsonObject owner, String name) {
    List<JsonObject> objects = new ArrayList<>();
    array(owner, name).forEach(each -> objects.add(each.getAsJsonObject()));
    return objects;
  }

  public static List<String> texts(JsonObject owner, String name) {
    List<String> texts = new ArrayList<>();
    array(owner, name).forEach(each -> texts.add(each.getAsString()));
    return texts;
  }

  /** Adds to a table's {@code not_serving}, and returns the element that now counts the regions. */
  public static JsonObject addCause(JsonObject table, JsonObject cause) {
    for (JsonObject known : objects(table, "not_serving")) {
      if (text(known, "cause").equals(text(cause, "cause"))) {
        increase(known, "regions", number(cause, "regions"));
        return known;
      }
    }
    JsonObject added = cause.deepCopy();
    array(table, "not_serving").add(added);
    return added;
  }
}
