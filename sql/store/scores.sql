-- HIL's `score`: Okapi BM25, where an object's text is all of its strings with one key.

-- For each of the words, by its place in the array, the objects that have it: how often, and among
-- how many words. Place 0 is one row with the number of objects as `object`, and all their words.
CREATE OR REPLACE FUNCTION hyperfile.scanned_postings(key text, lexemes text[])
RETURNS TABLE (place integer, object bigint, count integer, length bigint)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    config regconfig := hyperfile.key_language(key);
BEGIN
    RETURN QUERY
    WITH pieces AS MATERIALIZED (
        SELECT t.object, hyperfile.word_count(p.words) AS length,
            ts_filter(setweight(p.words, 'A', lexemes), '{a}') AS words
        FROM hyperfile.value_triples t, hyperfile.text_pieces(t.string, config) p
        WHERE t.attribute = ANY((SELECT hyperfile.string_attributes(key))::integer[])
    ), texts AS (
        SELECT p.object, sum(p.length) AS length, array_agg(p.words) FILTER (WHERE p.words <> '') AS vectors
        FROM pieces p GROUP BY 1
    )
    SELECT 0, count(*), 0, coalesce(sum(t.length), 0)::bigint FROM texts t
    UNION ALL (
        SELECT array_position(lexemes, w.lexeme), t.object, sum(cardinality(w.positions))::integer, t.length
        FROM texts t, unnest(t.vectors) v (words), unnest(v.words) w GROUP BY 1, 2, 4 ORDER BY 1);
END $$;

-- A feature that keeps words replaces this; see hooks.sql.
CREATE OR REPLACE FUNCTION hyperfile.postings(key text, lexemes text[])
RETURNS TABLE (place integer, object bigint, count integer, length bigint) LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT * FROM hyperfile.scanned_postings(key, lexemes);
END;

CREATE OR REPLACE FUNCTION hyperfile.scores(key text, words text)
RETURNS TABLE (object bigint, score double precision) LANGUAGE plpgsql STABLE STRICT ROWS 10000
SET search_path = pg_catalog, pg_temp SET jit = off SET enable_sort = off AS $$
DECLARE
    lexemes text[];
    repeats double precision[];
BEGIN
    SELECT array_agg(w.lexeme), array_agg(w.count) INTO lexemes, repeats
    FROM hyperfile.word_counts(words, hyperfile.key_language(key)) w;
    IF lexemes IS NULL OR NOT hyperfile.sees_every_triple() THEN
        RETURN;
    END IF;
    -- Without a sort, every object's terms are added in the same order, so equal texts tie exactly.
    RETURN QUERY
    WITH found AS MATERIALIZED (
        SELECT * FROM hyperfile.postings(key, lexemes)
    ), whole AS MATERIALIZED (
        SELECT f.object::float8 AS objects, f.object / nullif(f.length, 0)::float8 AS per_word
        FROM found f WHERE f.place = 0 LIMIT 1
    ), weights AS MATERIALIZED (
        SELECT array_agg(repeats[n] * ln(1 + ((SELECT objects FROM whole) - c.having + 0.5) / (c.having + 0.5)) ORDER BY n)
        FROM generate_series(1, cardinality(lexemes)) n
        LEFT JOIN (SELECT f.place, count(*)::float8 AS having FROM found f GROUP BY 1) c ON c.place = n
    )
    SELECT f.object, sum((TABLE weights)[f.place] * f.count * 2.2::float8
        / (f.count + 1.2::float8 * (0.25::float8 + 0.75::float8 * f.length * (SELECT per_word FROM whole))))
    FROM found f WHERE f.place > 0 GROUP BY 1;
END $$;

COMMENT ON FUNCTION hyperfile.scanned_postings IS 'Internal: postings, found by reading every text.';
COMMENT ON FUNCTION hyperfile.postings IS 'Internal: where some stemmed words occur in the strings with a key.';
COMMENT ON FUNCTION hyperfile.scores IS 'The BM25 score of each object whose strings with this key have any of the words.';
