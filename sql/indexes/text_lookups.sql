-- Text indexes: reading them. Each function finds the index in its caller's snapshot, and reads the
-- texts if there is none, so views and cached plans stay right when an index comes or goes.
-- Statements are composed because a partial index serves only one that names its part.

-- The objects that have a string with this key and these words. No type means any.
CREATE OR REPLACE FUNCTION hyperfile.objects_with_words(key text, of_type integer, words text, any_word boolean)
RETURNS TABLE (object bigint) LANGUAGE plpgsql STABLE ROWS 200
SET search_path = pg_catalog, pg_temp SET jit = off SET enable_seqscan = off
SET plan_cache_mode = force_generic_plan AS $$
#variable_conflict use_variable
DECLARE
    i hyperfile.text_indexes;
    attributes integer[] := hyperfile.string_attributes(key, of_type);
    wanted tsquery;
BEGIN
    SELECT * INTO i FROM hyperfile.text_indexes x WHERE x.key = objects_with_words.key;
    IF i.id IS NULL THEN
        i.language := hyperfile.key_language(key);
        RETURN QUERY SELECT DISTINCT t.object FROM hyperfile.value_triples t
        WHERE t.attribute = ANY(attributes) AND hyperfile.has_words(t.string, words, i.language, any_word);
        RETURN;
    END IF;
    wanted := hyperfile.words_query(words, i.language::regconfig, any_word);
    IF numnode(wanted) = 0 THEN
        RETURN;
    END IF;
    RETURN QUERY EXECUTE format(
        'SELECT object FROM hyperfile.text_entries '
        'WHERE index %% 8 = %s AND words @@ $1 AND index = $2 AND attribute = ANY($3)', i.id % 8)
    USING wanted, i.id, attributes;
    -- A query such as "-word" also holds for a text that has none of its words.
    IF ''::tsvector @@ wanted THEN
        RETURN QUERY SELECT e.object FROM hyperfile.text_entries e WHERE e.counts IS NOT NULL AND e.index = i.id
            AND hyperfile.counts_match(e, attributes, words, i.language, any_word);
    ELSE
        RETURN QUERY SELECT e.object FROM hyperfile.text_entries e
        WHERE e.counts ?| tsvector_to_array(to_tsvector(i.language::regconfig, words)) AND e.index = i.id
            AND hyperfile.counts_match(e, attributes, words, i.language, any_word);
    END IF;
END $$;

-- Counts do not say where words stand, nor in which string. Where that matters, the texts are read.
CREATE OR REPLACE FUNCTION hyperfile.counts_match(
    e hyperfile.text_entries, attributes integer[], words text, language text, any_word boolean
) RETURNS boolean LANGUAGE plpgsql STABLE COST 2000 SET search_path = pg_catalog, pg_temp
SET client_min_messages = warning AS $$
DECLARE
    wanted tsquery := hyperfile.words_query(words, language::regconfig, any_word);
    counts jsonb := e.counts;
    present tsvector := array_to_tsvector(ARRAY(
        SELECT lexeme FROM unnest(hyperfile.query_lexemes(wanted)) lexeme WHERE counts ? lexeme));
BEGIN
    IF e.attribute IS NOT NULL AND strpos(wanted::text, ' <') = 0 THEN
        RETURN e.attribute = ANY(attributes) AND present @@ wanted;
    ELSIF strpos(wanted::text, '!') = 0 AND NOT present @@ regexp_replace(wanted::text, ' <[-0-9]+> ', ' & ', 'g')::tsquery THEN
        RETURN false;
    END IF;
    RETURN EXISTS (
        SELECT FROM hyperfile.value_triples t WHERE t.object = e.object AND t.attribute = ANY(attributes)
            AND hyperfile.has_words(t.string, words, language, any_word));
END $$;

-- Likewise for a regular expression. An attribute's trigram index serves it, if there is one.
CREATE OR REPLACE FUNCTION hyperfile.objects_with_pattern(key text, of_type integer, pattern text, any_case boolean)
RETURNS TABLE (object bigint) LANGUAGE plpgsql STABLE ROWS 200 SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    parts text := (
        SELECT string_agg(format(
            'SELECT object FROM hyperfile.value_triples WHERE attribute = %s AND string COLLATE "default" %s $1',
            id, CASE WHEN any_case THEN '~*' ELSE '~' END), ' UNION ALL ')
        FROM unnest(hyperfile.string_attributes(key, of_type)) id);
BEGIN
    IF parts IS NOT NULL THEN
        RETURN QUERY EXECUTE format('SELECT DISTINCT object FROM (%s) found', parts) USING pattern;
    END IF;
END $$;

-- How often a vector has the one word of a query. With weights of 1, ts_rank is the sum of 1/j² for
-- that many j, over π²/6. The rest of that series is about 1/(count + ½), near enough to round for
-- every count that a vector can hold. unnest() would take ten times as long.
CREATE OR REPLACE FUNCTION hyperfile.occurrences(words tsvector, word tsquery)
RETURNS integer LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN (0.6079271018540267::float8 / (1::float8 - ts_rank('{1,1,1,1}', words, word)) - 0.5::float8)::integer;

-- See store/scores.sql.
CREATE OR REPLACE FUNCTION hyperfile.indexed_postings(key text, lexemes text[])
RETURNS TABLE (place integer, texts float8, objects bigint[], weights float8[]) LANGUAGE plpgsql STABLE
SET search_path = pg_catalog, pg_temp SET jit = off SET enable_seqscan = off AS $$
DECLARE
    index_id integer := (SELECT id FROM hyperfile.text_indexes x WHERE x.key = indexed_postings.key);
    per_word float8;
BEGIN
    IF index_id IS NULL THEN
        RETURN QUERY SELECT * FROM hyperfile.scanned_postings(key, lexemes);
        RETURN;
    END IF;
    SELECT sum(t.objects), sum(t.objects)::float8 / nullif(sum(t.length), 0)::float8 INTO texts, per_word
    FROM hyperfile.text_totals t WHERE t.index = index_id;
    FOR n IN 1..cardinality(lexemes) LOOP
        RETURN QUERY EXECUTE format(
            'SELECT $1, $5, array_agg(object), array_agg(hyperfile.term_weight(count, length, $6)) FROM ('
            'SELECT object, hyperfile.occurrences(words, $2) AS count, length FROM hyperfile.text_entries '
            'WHERE index %% 8 = %s AND words @@ $2 AND index = $4 UNION ALL '
            'SELECT object, (counts -> $3)::integer, length FROM hyperfile.text_entries '
            'WHERE counts ? $3 AND index = $4) found', index_id % 8)
        USING n, hyperfile.lexeme_query(lexemes[n]), lexemes[n], index_id, texts, per_word;
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION hyperfile.postings(key text, lexemes text[])
RETURNS TABLE (place integer, texts float8, objects bigint[], weights float8[]) LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT * FROM hyperfile.indexed_postings(key, lexemes);
END;

COMMENT ON FUNCTION hyperfile.objects_with_words IS 'Internal: `matches` for all objects at once.';
COMMENT ON FUNCTION hyperfile.counts_match IS 'Internal: `matches` for an entry that has counts.';
COMMENT ON FUNCTION hyperfile.objects_with_pattern IS 'Internal: a regular expression for all objects at once.';
COMMENT ON FUNCTION hyperfile.occurrences IS 'Internal: how often a vector has a word.';
COMMENT ON FUNCTION hyperfile.indexed_postings IS 'Internal: postings, from a text index if there is one.';
