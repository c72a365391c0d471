-- HIL's `score`: Okapi BM25, where an object's text is all of its strings with one key.

-- The part of a word's score that depends on one text. `per_word` is 1 over the mean length.
CREATE OR REPLACE FUNCTION hyperfile.term_weight(count float8, length float8, per_word float8)
RETURNS float8 LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN 2.2::float8 / (1::float8 + (0.3::float8 + 0.9::float8 * length * per_word) / count);

-- For each of the words, in order, the objects that have it and its weight in each. `texts` is the
-- number of all objects with the key.
CREATE OR REPLACE FUNCTION hyperfile.scanned_postings(key text, lexemes text[])
RETURNS TABLE (place integer, texts float8, objects bigint[], weights float8[])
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
    ), whole AS (
        SELECT p.object, sum(p.length) AS length, array_agg(p.words) FILTER (WHERE p.words <> '') AS vectors
        FROM pieces p GROUP BY 1
    ), totals AS MATERIALIZED (
        SELECT count(*)::float8 AS texts, count(*) / nullif(sum(length), 0)::float8 AS per_word FROM whole
    ), counted AS (
        SELECT w.lexeme, t.object, t.length, sum(cardinality(w.positions)) AS count
        FROM whole t, unnest(t.vectors) v (words), unnest(v.words) w GROUP BY 1, 2, 3
    )
    SELECT array_position(lexemes, c.lexeme), t.texts, array_agg(c.object),
        array_agg(hyperfile.term_weight(c.count, c.length::float8, t.per_word))
    FROM counted c, totals t GROUP BY 1, 2 ORDER BY 1;
END $$;

-- A feature that keeps words replaces this; see hooks.sql.
CREATE OR REPLACE FUNCTION hyperfile.postings(key text, lexemes text[])
RETURNS TABLE (place integer, texts float8, objects bigint[], weights float8[]) LANGUAGE sql STABLE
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
    SELECT term.object, sum(term.idf * term.weight) FROM (
        SELECT unnest(objects) AS object, unnest(weights) AS weight, idf FROM (
            SELECT objects, weights,
                repeats[place] * ln(1 + (texts - cardinality(objects) + 0.5) / (cardinality(objects) + 0.5)) AS idf
            FROM hyperfile.postings(key, lexemes) OFFSET 0) word
    ) term GROUP BY 1;
END $$;

COMMENT ON FUNCTION hyperfile.term_weight IS 'Internal: BM25 for one word in one text, before its idf.';
COMMENT ON FUNCTION hyperfile.scanned_postings IS 'Internal: postings, found by reading every text.';
COMMENT ON FUNCTION hyperfile.postings IS 'Internal: where some stemmed words occur in the strings with a key.';
COMMENT ON FUNCTION hyperfile.scores IS 'The BM25 score of each object whose strings with this key have any of the words.';
