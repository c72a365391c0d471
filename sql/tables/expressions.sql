-- The SQL that turns a row into a name and values. It runs as the store's owner, so it casts only
-- built-in types: a cast of another could be anybody's function.

CREATE OR REPLACE FUNCTION hyperfile.tracked_text(expression text, type regtype)
RETURNS text LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT format(CASE WHEN type = ANY('{text,varchar,bpchar,bool,int2,int4,int8}'::regtype[])
        THEN '(%s::text COLLATE "C")' ELSE '(concat(%s) COLLATE "C")' END, expression)
$$;

-- Keeps the parts of a name apart.
CREATE OR REPLACE FUNCTION hyperfile.tracked_escape(part text) RETURNS text LANGUAGE sql IMMUTABLE
RETURN replace(replace(part, '%', '%25'), '/', '%2F');

CREATE OR REPLACE FUNCTION hyperfile.tracked_name(label text, relation regclass, alias text, key text[])
RETURNS text LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN (
        SELECT format(CASE WHEN bool_and(is_plain) THEN '(%s)' ELSE
            '(CASE WHEN octet_length(%1$s) <= 2000 THEN %1$s '
            'ELSE left(%1$s, 400) || ''#'' || encode(sha256(convert_to(%1$s, ''UTF8'')), ''hex'') END)' END,
            format('%L || ', label || '/') || string_agg(format(
                CASE WHEN is_plain OR cardinality(key) = 1 THEN '%s' ELSE 'hyperfile.tracked_escape(%s)' END,
                hyperfile.tracked_text(format('%s.%I', alias, name), base)), ' || ''/'' || ' ORDER BY place))
        FROM unnest(key) WITH ORDINALITY k (name, place), hyperfile.tracked_type(relation, name),
            LATERAL (SELECT base = ANY('{int2,int4,int8,uuid,date}'::regtype[])) plain (is_plain));
END $$;

-- The condition that the row `alias` refers to the row `referred_alias`.
CREATE OR REPLACE FUNCTION hyperfile.tracked_match(
    relation regclass, alias text, columns text[], referred regclass, referred_alias text, referred_columns text[]
) RETURNS text LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN (
        SELECT string_agg(CASE
            WHEN own = other.base OR a.typcategory = b.typcategory AND a.typcategory IN ('N', 'S', 'D')
            THEN format(CASE WHEN is_list THEN '%s%s %s ANY(%s)' ELSE '%s%s %s %s' END,
                there || casting, other.collated, coalesce(operator, '='), here || CASE WHEN is_list THEN '' ELSE casting END)
            WHEN is_list THEN format('%s IN (SELECT concat(unnest(%s)))', hyperfile.tracked_text(there, other.base), here)
            ELSE format('num_nonnulls(%s) = 1 AND %s = %s',
                here, hyperfile.tracked_text(there, other.base), hyperfile.tracked_text(here, own)) END, ' AND ')
        FROM unnest(columns, referred_columns) pair (name, referred_name),
            hyperfile.tracked_type(relation, name) this, hyperfile.tracked_type(referred, referred_name) other,
            format('%s.%I', alias, name) here, format('%s.%I', referred_alias, referred_name) there,
            LATERAL (SELECT this.base <> this.item AND other.base = other.item) list (is_list),
            LATERAL (SELECT CASE WHEN is_list THEN this.item ELSE this.base END) compared (own),
            pg_type a, pg_type b,
            -- A domain over an enum has no operator of its own.
            LATERAL (SELECT CASE WHEN b.typtype = 'e' THEN '::' || other.base ELSE '' END) c (casting),
            -- The equality of the type's index, which an extension has outside our search path.
            LATERAL (
                SELECT min(format('OPERATOR(%s.%s)', oprnamespace::regnamespace, oprname))
                FROM pg_opclass
                JOIN pg_amop ON (amopfamily, amoplefttype, amoprighttype, amopstrategy) = (opcfamily, opcintype, opcintype, 3)
                JOIN pg_operator o ON o.oid = amopopr
                WHERE opcdefault AND opcintype = own AND own = other.base
                    AND opcmethod = (SELECT oid FROM pg_am WHERE amname = 'btree')) equality (operator)
        WHERE (a.oid, b.oid) = (own, other.base));
END $$;

-- The triples that each chosen column of the row `r` gives. `selection` has the columns of value_triples
-- that hold values. A column whose kind cannot hold all of its values has a second row, for the rest.
CREATE OR REPLACE FUNCTION hyperfile.tracked_values(t hyperfile.tracked_tables)
RETURNS TABLE (column_name text, type_name text, is_fallback boolean, is_list boolean, selection text)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    relation regclass := hyperfile.tracked_relation(t);
BEGIN
    RETURN QUERY
    SELECT c.name, form.type, form.is_fallback, base <> item, format('%s %s WHERE num_nonnulls(%s) = 1 AND %s',
        concat_ws(', ', [[value: CASE form.kind WHEN '{name}' THEN form.value ELSE 'NULL::{sql_type}' END]]),
        CASE WHEN base <> item THEN format('FROM (SELECT unnest(r.%I) AS item) e', c.name) END, x, form.condition)
    FROM unnest(hyperfile.tracked_column_names(relation)) WITH ORDINALITY c (name, place)
    CROSS JOIN hyperfile.tracked_type(relation, c.name)
    CROSS JOIN LATERAL (SELECT CASE WHEN base <> item THEN 'e.item' ELSE format('r.%I', c.name) END) datum (x)
    LEFT JOIN LATERAL (
        SELECT y.name::text COLLATE "default" AS type, k.kind, format(k.value, x) AS value,
            format(k.fits, format(k.value, x)) AS fits
        FROM (VALUES
            ('{int2,int4,int8,money}'::regtype[], 5, 'numeric', 'trim_scale(%s::numeric)', NULL),
            ('{numeric}', 5, 'numeric', 'trim_scale(%s)', 'abs(%1$s) < 1e1000 AND scale(%1$s) <= 1000'),
            -- A direct cast would round to 15 digits.
            ('{float4,float8}', 5, 'numeric', '%s::text::numeric', 'abs(%s) < 1e1000'),
            ('{date}', 6, 'date', '%s::date', '%s BETWEEN ''0001-01-01'' AND ''9999-12-31'''),
            ('{timestamp,timestamptz}', -1, 'time', '%s::timestamptz',
                '%s BETWEEN ''0001-01-01 00:00+00'' AND ''9999-12-31 23:59:59.999999+00'''),
            ('{bool}', -2, 'boolean', '%s::boolean', NULL),
            ('{bytea}', 7, 'blob', '%s::bytea', NULL)
        ) k (types, id, kind, value, fits) JOIN hyperfile.tuple_types y USING (id)
        WHERE item = ANY(k.types)) own ON true
    CROSS JOIN LATERAL (VALUES
        (own.type, own.kind, own.value, coalesce(own.fits, 'true'), false),
        ('String', 'string', hyperfile.tracked_text(x, item),
            CASE WHEN own.type IS NULL THEN 'true' ELSE '(' || own.fits || ') IS NOT TRUE' END, own.type IS NOT NULL)
    ) form (type, kind, value, condition, is_fallback)
    WHERE form.type IS NOT NULL AND form.condition IS NOT NULL
        AND c.name <> ALL(t.excluded) AND coalesce(c.name = ANY(t.chosen), true)
        AND (t.link IS NULL OR c.name <> ALL(t.key_columns))
    ORDER BY c.place, form.is_fallback;
END $$;

-- A FROM item: the object with this name. OFFSET 0, here and elsewhere, keeps a look-up one index
-- probe, because a trigger's plan is made once for statements of every size.
CREATE OR REPLACE FUNCTION hyperfile.tracked_object(name text, alias text)
RETURNS text LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT format('LATERAL (SELECT x.id FROM hyperfile.objects x WHERE x.name = %s OFFSET 0) %s', name, alias)
$$;

-- The condition that an object holds triples of this table.
CREATE OR REPLACE FUNCTION hyperfile.tracked_holder(t hyperfile.tracked_tables, object text)
RETURNS text LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT format(
        'EXISTS (SELECT FROM hyperfile.objects x, hyperfile.value_triples w WHERE x.id = %1$s AND w.object = %1$s '
        'AND w.attribute = %2$L AND starts_with(x.name || '''', %3$L) OFFSET 0)', object, t.keyword, t.prefix)
$$;

COMMENT ON FUNCTION hyperfile.tracked_text IS 'Internal: SQL for a value as text.';
COMMENT ON FUNCTION hyperfile.tracked_escape IS 'Internal: one part of a tracked row''s name.';
COMMENT ON FUNCTION hyperfile.tracked_name IS 'Internal: SQL for the name of a row''s object.';
COMMENT ON FUNCTION hyperfile.tracked_match IS 'Internal: SQL that joins a row to the one that it refers to.';
COMMENT ON FUNCTION hyperfile.tracked_values IS 'Internal: SQL for the values of a row''s columns.';
COMMENT ON FUNCTION hyperfile.tracked_object IS 'Internal: SQL that finds an object by name.';
COMMENT ON FUNCTION hyperfile.tracked_holder IS 'Internal: SQL that tests whether an object is a table''s.';
