use base64::prelude::{BASE64_STANDARD, Engine};

use super::*;

fn blocks(page: &str, class: &str) -> Vec<Value> {
    let opening = format!(r#"<script type="application/json" class="{class}">"#);
    let content = |line: &str| {
        serde_json::from_str(line.strip_prefix(&opening)?.strip_suffix("</script>")?).ok()
    };
    page.lines().filter_map(content).collect()
}

fn page_of(folder: &Folder) -> String {
    String::from_utf8(folder.read("out.html")).unwrap()
}

#[test]
fn the_page_holds_every_burst_and_finding_and_no_received_markup() {
    let folder = Folder::new();
    folder.record("a.wav", &[&burst("</script><img src=x>"), &burst("<!--")]);
    folder.record("b.wav", &[&silence(1.0)]);
    folder.run("rx a.wav b.wav --report out.html").expect(0, "");
    let page = page_of(&folder);
    assert!(!page.contains("<img") && !page.contains("<!--") && !page.contains("https:"));

    let (entries, plots) = (blocks(&page, "entry"), blocks(&page, "plots"));
    assert_eq!((entries.len(), plots.len()), (2, 2));
    assert!(
        entries[0]["cells"]
            .to_string()
            .contains("</script><img src=x>")
    );
    assert!(
        plots[0]["response"]["image"].is_string() && plots[0]["mse_db"]["values"][1].is_number()
    );
    assert!(
        blocks(&page, "recording")[1]["notes"][0]
            .to_string()
            .contains("digital silence")
    );
}

#[test]
fn the_spectrogram_of_a_long_recording_is_bright_where_and_when_the_burst_is() {
    let folder = Folder::new();
    folder.record(
        "a.wav",
        &[&silence(30.0), &burst(&"x".repeat(500)), &silence(10.0)],
    );
    folder.run("rx a.wav --report out.html").expect(0, "");
    let overview = blocks(&page_of(&folder), "recording")[0]["overview"].take();
    let (_, encoded) = overview["image"].as_str().unwrap().split_once(',').unwrap();
    let file = std::io::Cursor::new(BASE64_STANDARD.decode(encoded).unwrap());
    let mut reader = png::Decoder::new(file).read_info().unwrap();
    let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
    let shape = reader.next_frame(&mut pixels).unwrap();
    let level = |time_s: f64, frequency_hz: f64| {
        let x = time_s / overview["image_s"].as_f64().unwrap() * f64::from(shape.width);
        let y =
            (1.0 - frequency_hz / overview["top_hz"].as_f64().unwrap()) * f64::from(shape.height);
        pixels[y as usize * shape.line_size + x as usize]
    };
    assert!(shape.width <= 1600 && level(31.0, 13_500.0) > 24);
    assert!(level(29.0, 13_500.0) == 0 && level(31.0, 18_000.0) < 12);
}
