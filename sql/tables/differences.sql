-- Queries for how the store differs from some rows of a table, or from all. Each has the column
-- `wanted`, true for what is missing and false for what should go. Triggers and `track` apply them,
-- and `check` counts them.
--
-- A trigger is trusted only for which keys have changed, and the rows are read from the table. So it
-- does not matter in what order cascades and the application's own triggers make it fire.

-- FROM items for the rows `alias` that have the keys in `keys`, or for all rows if that is NULL.
CREATE OR REPLACE FUNCTION hyperfile.tracked_rows(t hyperfile.tracked_tables, keys text, alias text)
RETURNS text LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT CASE WHEN keys IS NULL THEN format('%s %s', source, alias)
        ELSE format('%1$s k, LATERAL (SELECT * FROM %2$s %3$s WHERE %4$s OFFSET 0) %3$s',
            keys, source, alias, hyperfile.tracked_match(relation, 'k', key, relation, alias, key)) END
    FROM hyperfile.tracked_state(t)
$$;

-- What is in only one of two queries, which both start with `wanted`.
CREATE OR REPLACE FUNCTION hyperfile.tracked_difference(columns text, queries text[])
RETURNS text LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT format(
        'SELECT bool_or(wanted) AS wanted, %1$s FROM (%2$s) u (wanted, %1$s) GROUP BY %1$s HAVING bool_or(wanted) = bool_and(wanted)',
        columns, array_to_string(queries, ' UNION ALL '))
$$;

-- The values of the row `r`. A column that has come or changed its kind since `track` has no
-- attribute among the table's, and stays out: nobody has checked who may read it.
CREATE OR REPLACE FUNCTION hyperfile.tracked_wanted_values(t hyperfile.tracked_tables)
RETURNS text[] LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT ARRAY(
        SELECT format('SELECT true, %s, %s', t.keyword,
            concat_ws(', ', '''''::text COLLATE "C"', [[value but string: 'NULL::{sql_type}']]))
        WHERE t.link IS NULL
        UNION ALL
        SELECT format('SELECT true, %s, %s', attribute, selection)
        FROM hyperfile.tracked_values(t), hyperfile.find_attribute(type_name, column_name) attribute
        WHERE attribute = ANY(t.attributes))
$$;

-- The links that can be followed now. `lookup` is a FROM item for the row that `r` refers to, and
-- `old_lookup` for the one that `k` does. `name` is that row's, and `expected` what it would be.
CREATE OR REPLACE FUNCTION hyperfile.tracked_joins(t hyperfile.tracked_tables)
RETURNS TABLE (attribute integer, side bigint, target integer, may_dangle boolean, referred_columns text[],
    alias text, condition text, lookup text, old_lookup text, name text, expected text, unchanged text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT attribute, l.side, l.target, l.may_dangle, l.referred_columns, alias, condition,
        format(lookup, s.source, alias, condition),
        format(lookup, s.source, alias, hyperfile.tracked_match(own, 'k', l.columns, l.referred, alias, l.referred_columns)),
        hyperfile.tracked_name(o.label, l.referred, alias, s.key),
        CASE WHEN l.may_dangle AND l.referred_columns = s.key THEN hyperfile.tracked_name(o.label, own, 'r', l.columns) END,
        s.unchanged
    FROM hyperfile.tracked_relation(t) own, hyperfile.tracked_links(t) l, hyperfile.tracked_tables o,
        hyperfile.tracked_state(o) s, concat('t', l.side) alias,
        hyperfile.tracked_match(own, 'r', l.columns, l.referred, alias, l.referred_columns) condition,
        concat('LATERAL (SELECT * FROM %1$s %2$s WHERE %3$s OFFSET 0) %2$s') lookup,
        coalesce(t.link, hyperfile.find_attribute('Pointer', l.key)) attribute
    WHERE o.id = l.target AND o.id = ANY(t.targets) AND s.is_readable
        AND CASE WHEN t.link IS NULL THEN attribute = ANY(t.attributes) ELSE l.side IS NOT NULL END
$$;

-- The links of the rows `r` in `rows`, against `stored`, a query for (object, attribute, target).
CREATE OR REPLACE FUNCTION hyperfile.tracked_link_differences(
    t hyperfile.tracked_tables, rows text, stored text, only_attribute integer = NULL
) RETURNS TABLE (what text, query text) LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    own record := hyperfile.tracked_state(t);
    wanted text[];
    pairs text;
    row_values text[];
BEGIN
    IF t.link IS NULL THEN
        SELECT array_agg(format('SELECT true, o1.id, %s, o2.id FROM %s, %s, %s, %s', attribute, rows, lookup,
            hyperfile.tracked_object(hyperfile.tracked_name(t.label, own.relation, 'r', own.key), 'o1'),
            hyperfile.tracked_object(name, 'o2')))
        INTO wanted FROM hyperfile.tracked_joins(t) WHERE attribute = coalesce(only_attribute, attribute);
    ELSE
        SELECT rows || string_agg(format(', %s, %s', lookup, hyperfile.tracked_object(name, 'o' || side)), '')
        INTO pairs FROM hyperfile.tracked_joins(t) HAVING count(*) = 2;
        wanted := ARRAY[format('SELECT true, o1.id, %s, o2.id FROM ', t.link) || pairs];
    END IF;
    RETURN QUERY SELECT 'link', hyperfile.tracked_difference(
        'object, attribute, target', wanted || format('SELECT false, p.* FROM (%s) p', stored));
    IF pairs IS NOT NULL AND t.attributes <> '{}' THEN
        row_values := hyperfile.tracked_wanted_values(t);
        RETURN QUERY SELECT 'link value', hyperfile.tracked_difference('object, link, target, attribute, [[value: {column}]]', ARRAY[
            CASE WHEN row_values <> '{}' THEN format(
                'SELECT true, o1.id, %s, o2.id, v.attribute, [[value: v.{column}]] '
                'FROM %s, LATERAL (%s OFFSET 0) v (wanted, attribute, [[value: {column}]])',
                t.link, pairs, array_to_string(row_values, ' UNION ALL ')) END,
            format(
                'SELECT false, v.* FROM (%s) p, LATERAL (SELECT v.object, v.link, v.target, v.attribute, [[value: v.{column}]] '
                'FROM hyperfile.link_values v WHERE (v.object, v.link, v.target) = (p.object, p.attribute, p.target) '
                'AND v.attribute = ANY(%L) OFFSET 0) v', stored, t.attributes)]);
    END IF;
END $$;

CREATE OR REPLACE FUNCTION hyperfile.tracked_pointers(condition text)
RETURNS text LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT format('LATERAL (SELECT p.object, p.attribute, p.target FROM hyperfile.pointers p WHERE %s OFFSET 0) p', condition)
$$;

-- In the order in which they must be applied. `keys` is a FROM item, or NULL for the whole table.
CREATE OR REPLACE FUNCTION hyperfile.tracked_differences(t hyperfile.tracked_tables, keys text, event text = 'UPDATE')
RETURNS TABLE (what text, query text) LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    own record := hyperfile.tracked_state(t);
    rows text := hyperfile.tracked_rows(t, keys, 'r');
    row_name text := hyperfile.tracked_name(t.label, own.relation, 'r', own.key);
    old_name text := hyperfile.tracked_name(t.label, own.relation, 'k', own.key);
    row_object text := hyperfile.tracked_object(row_name, 'o');
    missing text := 'SELECT true AS wanted, %1$s AS name FROM %2$s '
        'WHERE NOT EXISTS (SELECT FROM hyperfile.objects x WHERE x.name = %1$s OFFSET 0)';
    objects text[] := '{}';
    stored text;
BEGIN
    IF event <> 'DELETE' THEN
        RETURN QUERY SELECT 'awaited name', string_agg(format(missing, expected, rows), ' UNION ALL ')
        FROM hyperfile.tracked_joins(t) WHERE expected IS NOT NULL AND keys IS NOT NULL HAVING count(*) > 0;
        -- A row that is referred to may be there before its own trigger has fired.
        objects := ARRAY(
            SELECT format(missing, row_name, rows) WHERE t.link IS NULL
            UNION ALL SELECT format(missing, name, rows || ', ' || lookup) FROM hyperfile.tracked_joins(t) WHERE keys IS NOT NULL);
    END IF;
    IF t.link IS NULL AND keys IS NULL THEN
        objects := objects || format(
            'SELECT false, gone.name FROM (SELECT o.name FROM hyperfile.objects o WHERE starts_with(o.name, %L) AND %s '
            'EXCEPT SELECT %s FROM %s) gone', t.prefix, hyperfile.tracked_holder(t, 'o.id'), row_name, rows);
    ELSIF t.link IS NULL AND event <> 'INSERT' THEN
        objects := objects || format(
            'SELECT false AS wanted, %1$s AS name FROM %2$s k WHERE NOT EXISTS (SELECT FROM %3$s r WHERE %4$s AND %5$s = %1$s OFFSET 0)',
            old_name, keys, own.source, hyperfile.tracked_match(own.relation, 'k', own.key, own.relation, 'r', own.key), row_name);
    END IF;
    RETURN QUERY SELECT 'object', array_to_string(objects, ' UNION ALL ') WHERE objects <> '{}';

    IF t.link IS NULL AND event <> 'DELETE' THEN
        RETURN QUERY SELECT 'value', format('SELECT o.id AS object, d.* FROM %s, %s, LATERAL (%s) d', rows, row_object,
            hyperfile.tracked_difference('attribute, [[value: {column}]]', hyperfile.tracked_wanted_values(t) || format(
                'SELECT false, v.attribute, [[value: v.{column}]] FROM hyperfile.value_triples v '
                'WHERE v.object = o.id AND v.attribute + 0 = ANY(%L)', t.attributes)));
        SELECT format('SELECT p.* FROM %s, %s, %s', rows, row_object,
            hyperfile.tracked_pointers(format('p.object = o.id AND p.attribute = ANY(%L)', array_agg(id))))
        INTO stored FROM hyperfile.attributes WHERE id = ANY(t.attributes) AND type = 1 HAVING count(*) > 0;
    ELSIF t.link IS NOT NULL AND keys IS NULL THEN
        stored := format('SELECT p.* FROM %s WHERE %s',
            hyperfile.tracked_pointers('p.attribute = ' || t.link), hyperfile.tracked_holder(t, 'p.object'));
    ELSIF t.link IS NOT NULL THEN
        SELECT format('SELECT p.* FROM %s k%s, %s', keys,
            string_agg(format(', %s, %s', old_lookup, hyperfile.tracked_object(name, 'o' || side)), ''),
            hyperfile.tracked_pointers(format('(p.object, p.attribute, p.target) = (o1.id, %s, o2.id)', t.link)))
        INTO stored FROM hyperfile.tracked_joins(t) HAVING count(*) = 2;
    END IF;
    IF stored IS NOT NULL THEN
        RETURN QUERY SELECT * FROM hyperfile.tracked_link_differences(t, rows, stored);
    END IF;
END $$;

-- The same for the links that other rows have to these, after they have come or changed their keys.
CREATE OR REPLACE FUNCTION hyperfile.tracked_backlink_differences(t hyperfile.tracked_tables, keys text, event text)
RETURNS TABLE (what text, query text, unchanged text[]) LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT d.what, d.query, s.unchanged || ARRAY(
        SELECT o.unchanged FROM hyperfile.tracked_joins(child) o WHERE o.attribute = j.attribute)
    FROM hyperfile.tracked_tables child,
        hyperfile.tracked_state(child) s, hyperfile.tracked_joins(child) j, hyperfile.tracked_rows(t, keys, j.alias) parents,
        hyperfile.tracked_link_differences(child,
            format('(SELECT r.* FROM %s, %s r WHERE %s OFFSET 0) r', parents, s.source, j.condition),
            format('SELECT p.* FROM %s, %s, %s WHERE %s', parents, hyperfile.tracked_object(j.name, 'o'),
                hyperfile.tracked_pointers(format(
                    'p.%s = o.id AND p.attribute = %s', CASE j.side WHEN 1 THEN 'object' ELSE 'target' END, j.attribute)),
                hyperfile.tracked_holder(child, 'p.object')), j.attribute) d
    WHERE t.id = ANY(child.targets) AND s.is_readable AND j.target = t.id AND (j.may_dangle OR event = 'UPDATE')
    ORDER BY d.what
$$;

COMMENT ON FUNCTION hyperfile.tracked_rows IS 'Internal: SQL for the rows that have some keys.';
COMMENT ON FUNCTION hyperfile.tracked_difference IS 'Internal: SQL that compares what is wanted with what is stored.';
COMMENT ON FUNCTION hyperfile.tracked_wanted_values IS 'Internal: SQL for each value triple of a row.';
COMMENT ON FUNCTION hyperfile.tracked_joins IS 'Internal: SQL that follows each link of a row.';
COMMENT ON FUNCTION hyperfile.tracked_link_differences IS 'Internal: SQL that compares the links of some rows.';
COMMENT ON FUNCTION hyperfile.tracked_pointers IS 'Internal: SQL that looks up stored links.';
COMMENT ON FUNCTION hyperfile.tracked_differences IS 'Internal: SQL that compares rows with their objects, values and links.';
COMMENT ON FUNCTION hyperfile.tracked_backlink_differences IS 'Internal: SQL that compares the links to some rows.';
