//! Does what `wasm-bindgen --target web WASM --out-dir FOLDER` does, in the version that is locked.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, wasm, folder] = &Vec::from_iter(std::env::args_os())[..] else {
        return Err("give the .wasm file and the output folder".into());
    };
    let mut bindgen = wasm_bindgen_cli_support::Bindgen::new();
    Ok(bindgen.input_path(wasm).web(true)?.generate(folder)?)
}
