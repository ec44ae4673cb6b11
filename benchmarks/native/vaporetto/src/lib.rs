//! The Vaporetto crate behind a C interface, so that one call from Python segments a whole batch.

use std::ffi::{c_char, CStr};
use std::{fs, slice, str};

use vaporetto::{KyteaModel, Model, Predictor, Sentence};

unsafe fn path<'a>(name: *const c_char) -> &'a str {
    CStr::from_ptr(name).to_str().expect("a path in UTF-8")
}

/// Loads a model in KyTea's format or in Vaporetto's own. The predictor is never freed.
#[no_mangle]
pub unsafe extern "C" fn load(model: *const c_char) -> *const Predictor {
    let data = fs::read(path(model)).expect("a readable model");
    let model = if data.starts_with(b"KyTea") {
        KyteaModel::read(data.as_slice()).and_then(Model::try_from)
    } else {
        Model::read(data.as_slice())
    };
    let predictor = Predictor::new(model.expect("a sound model"), false).expect("a usable model");
    Box::into_raw(Box::new(predictor))
}

/// Segments the rows of an Arrow string array, none of them empty. Writes the byte offset at which each
/// word ends, which is all that an Arrow list of the words needs, and returns the number of words.
#[no_mangle]
pub unsafe extern "C" fn segment(
    predictor: &Predictor,
    data: *const u8,
    offsets: *const i32,
    rows: usize,
    word_ends: *mut i32,
) -> usize {
    let (mut sentence, mut words) = (Sentence::default(), 0);
    for row in slice::from_raw_parts(offsets, rows + 1).windows(2) {
        let bytes = slice::from_raw_parts(data.add(row[0] as usize), (row[1] - row[0]) as usize);
        sentence
            .update_raw(str::from_utf8_unchecked(bytes))
            .expect("a row of text");
        predictor.predict(&mut sentence);
        let mut end = row[0];
        for token in sentence.iter_tokens() {
            end += token.surface().len() as i32;
            *word_ends.add(words) = end;
            words += 1;
        }
    }
    words
}

/// Trains on a file of spaced words and a word list, with the windows that KyTea and Vaporetto default to.
#[cfg(feature = "train")]
#[no_mangle]
pub unsafe extern "C" fn train_model(
    corpus: *const c_char,
    lexicon: *const c_char,
    solver: u8,
    model: *const c_char,
) {
    let read = |name| fs::read_to_string(path(name)).expect("a readable file");
    let sentences: Vec<_> = read(corpus)
        .lines()
        .map(|line| Sentence::from_tokenized(line).expect("words"))
        .collect();
    let words = read(lexicon).lines().map(String::from).collect();
    let mut trainer = vaporetto::Trainer::new(3, 3, 3, 3, words, 4, &[]).expect("a sound lexicon");
    sentences
        .iter()
        .for_each(|sentence| trainer.add_example(sentence));
    let trained = trainer
        .train(0.01, 1.0, solver.to_string().parse().expect("a solver"))
        .expect("a model");
    fs::write(path(model), trained.to_vec().expect("a model")).expect("a writable file");
}
